"""Put results into the viewer: update what an earlier run made, and never what the user changed."""

import zlib
from collections.abc import Callable, Collection, Hashable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_wrfcm._types import Array
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES

PREVIEW = "preview"  # the role of the live preview's layer
KEPT_ON_UPDATE = ("name", "visible", "opacity", "rgb", "cache")


class Output(NamedTuple):
    role: str  # also the end of the layer's name
    kind: str  # "image" or "labels"
    data: Any
    settings: dict[str, Any]


class _Origin(NamedTuple):
    source: Hashable
    role: str
    name: str
    checksum: int | None


# Kept apart from the metadata, so that a duplicated layer is the user's own.
_origins: WeakKeyDictionary[Layer, _Origin] = WeakKeyDictionary()


def publish(
    viewer: ViewerModel, source: Layer, output: Output, inputs: Collection[Layer | None] = ()
) -> Layer:
    """Show an output of ``source``. A layer among the run's ``inputs`` is never overwritten."""
    layer = find_output(viewer, source, output.role)
    if layer in inputs:
        layer = None
    if layer is not None and _can_update(layer, output):
        for name, value in output.settings.items():
            if name not in KEPT_ON_UPDATE and not _same(getattr(layer, name), value):
                if name == "contrast_limits":
                    layer.contrast_limits_range = value
                setattr(layer, name, value)
        layer.data = output.data
    else:
        if layer is not None:
            viewer.layers.remove(layer)
        active = viewer.layers.selection.active
        settings = {"name": f"{source.name} {output.role}", **output.settings}
        layer = getattr(viewer, f"add_{output.kind}")(output.data, **settings)
        if isinstance(active, Labels) and active.mode != "pan_zoom":
            viewer.layers.selection.active = active  # Do not take the brush from the user's hand.
    _origins[layer] = _Origin(source.unique_id, output.role, layer.name, _checksum(layer))
    return layer


def find_output(viewer: ViewerModel, source: Layer, role: str) -> Layer | None:
    """Return an earlier output, unless the user has renamed it or painted on it."""
    for layer in reversed(viewer.layers):
        origin = _origins.get(layer)
        if origin is None or origin[:3] != (source.unique_id, role, layer.name):
            continue
        if origin.checksum == _checksum(layer):
            return layer
    return None


def withdraw(
    viewer: ViewerModel, source: Layer, role: str, inputs: Collection[Layer | None] = ()
) -> None:
    layer = find_output(viewer, source, role)
    if layer is not None and layer not in inputs:
        viewer.layers.remove(layer)


def slice_in_background(viewer: ViewerModel) -> None:
    """Turn on napari's asynchronous slicing, for this viewer only.

    The public switch is a preference, which would be saved and outlast the viewer.
    """
    if hasattr(slicer := getattr(viewer, "_layer_slicer", None), "_force_sync"):
        setattr(slicer, "_force_sync", False)  # noqa: B010


def role_of(layer: Layer) -> str | None:
    return origin.role if (origin := _origins.get(layer)) else None


def is_input(kind: type[Layer] | tuple[type[Layer], ...]) -> Callable[[Layer], bool]:
    """Accept layers of a kind, but for the preview, which comes and goes."""
    return lambda layer: isinstance(layer, kind) and role_of(layer) != PREVIEW


def diverging(residual: Array) -> dict[str, Any]:
    """Return the look of a layer whose colours are centred on zero, from some of its values."""
    sizes = np.abs(residual[(residual != 0) & np.isfinite(residual)])
    limit = float(np.percentile(sizes, 99.5)) if sizes.size else 1.0
    colours = ["#2166ac", "#67a9cf", "#f7f7f7", "#ef8a62", "#b2182b"]
    return {
        "colormap": {"colors": colours, "name": "blue-white-red"},
        "contrast_limits": (-limit, limit),
        "visible": False,  # It would hide the image.
    }


def _can_update(layer: Layer, output: Output) -> bool:
    if layer.multiscale or isinstance(output.data, list):
        return False
    if (CLASS_NAMES in layer.metadata) != (CLASS_NAMES in output.settings.get("metadata", ())):
        return False  # Named classes have colours of their own.
    return bool(layer.data.ndim == output.data.ndim and layer.ndim == len(output.settings["scale"]))


def _same(old: Any, new: Any) -> bool:
    """Tell whether setting a transform can be skipped, since each one redraws the layer."""
    old = getattr(old, "affine_matrix", old)
    return isinstance(new, list | tuple | np.ndarray) and np.array_equal(old, new)


def _checksum(layer: Layer) -> int | None:
    if (
        isinstance(layer, Labels)
        and isinstance(layer.data, np.ndarray)
        and layer.data.flags.writeable
    ):
        return zlib.crc32(np.ascontiguousarray(layer.data).data)
    return None
