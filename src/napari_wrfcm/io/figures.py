"""Pictures of results, drawn without a screen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from napari_wrfcm._files import AnyPath, replacing
from napari_wrfcm._types import Array, LazyArray

Panel = tuple[str, str, Array]
"""A title, a kind ("image", "labels" or "residual") and a plane, which may have channels last."""


def save_panels(path: AnyPath, panels: Sequence[Panel], columns: int = 4) -> None:
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    height, width = panels[0][2].shape[:2]
    size = (2.6 * columns, rows * (2.6 * np.clip(height / width, 0.4, 1.5) + 0.3))
    figure = Figure(size, layout="constrained")
    for place, (title, kind, plane) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        shown, style = _styled(kind, plane)
        axes.imshow(shown, interpolation="nearest", **style)
        axes.set_title(title, fontsize=9, parse_math=False)
        axes.set_axis_off()
    save_figure(path, figure)


def save_overview(
    path: AnyPath, image: LazyArray, result: Any, channel_axis: int | None = None
) -> None:
    """Draw the middle slice of an image, its labels, its residual and the image without that."""
    shown, residual = (middle_plane(a, channel_axis) for a in (image, result.residual))
    panels = [
        ("image", "image", shown),
        ("labels", "labels", middle_plane(result.labels)),
        ("residual", "residual", residual),
        ("denoised", "image", shown - residual),
    ]
    save_panels(path, panels)


def middle_plane(array: LazyArray, channel_axis: int | None = None) -> Array:
    """Return the middle slice, with any channels last, and of a huge one only its centre."""
    channels = None if channel_axis is None else channel_axis % array.ndim
    axes = [axis for axis in range(array.ndim) if axis != channels]
    index: list[Any] = [slice(None)] * array.ndim
    for axis in axes:
        middle = array.shape[axis] // 2
        index[axis] = slice(max(middle - 1024, 0), middle + 1024) if axis in axes[-2:] else middle
    plane = np.asarray(array[tuple(index)])
    return (
        plane if channels is None else np.moveaxis(plane, sum(a < channels for a in axes[-2:]), -1)
    )


def save_figure(path: AnyPath, figure: Figure) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)


def _styled(kind: str, plane: Array) -> tuple[Array, dict[str, Any]]:
    if kind == "labels":
        colours = np.array([(0, 0, 0), *colormaps["tab10"](np.arange(10))[:, :3]])
        return colours[np.where(plane > 0, (plane.astype(int) - 1) % 10 + 1, 0)], {}
    values = np.nan_to_num(plane.astype(float), posinf=0, neginf=0)
    if values.ndim == 3 and (kind == "residual" or values.shape[-1] != 3):
        values = values[..., 0]
    if kind == "residual":
        limit = np.percentile(np.abs(values), 99.5) or 1
        return values, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    low, high = np.percentile(values, (0.1, 99.9))
    return ((values - low) / (high - low or 1)).clip(0, 1), {"cmap": "gray"}
