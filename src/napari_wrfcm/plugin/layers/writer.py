"""The writer of layers, as NIfTI."""

from typing import Any

import napari
import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats.nifti import write_nifti
from napari_wrfcm.io.volume import Stored, Volume, upright
from napari_wrfcm.io.volumes import write_volume
from napari_wrfcm.plugin.layers.metadata import IS_PREVIEW, OFFSET, VOLUME


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    try:
        _write(path, data, settings)
    except ValueError as error:  # napari would take it for "no such writer", and drop the cause.
        raise OSError(f"Cannot save the layer: {error}") from error
    return [path]


def _write(path: str, data: Any, settings: dict[str, Any]) -> None:
    if settings.get("metadata", {}).get(IS_PREVIEW):
        raise ValueError("A preview only repeats the slice on screen. Press Run, and save that.")
    if settings.get("rgb"):
        raise ValueError("NIfTI is for volumes and labels. Save an RGB image as TIFF or PNG.")
    data = data[0] if settings.get("multiscale") else data
    require_memory(data.shape, data.dtype.itemsize)
    data, metadata = np.asarray(data), settings.get("metadata", {})
    volume = metadata.get(VOLUME) or _volume_under(data.shape, settings)
    if volume is not None and 1 in data.shape[-3:] and OFFSET in metadata:
        data = _in_place(data, metadata[OFFSET][-3:], volume.data.shape[-3:])
    if volume is not None and data.shape[-3:] == volume.data.shape[-3:]:
        write_volume(path, upright(data), like=volume)
    else:
        write_nifti(path, _placed_as_shown(data, settings))


def _volume_under(shape: tuple[int, ...], settings: dict[str, Any]) -> Volume | None:
    """Find the file that a layer without our metadata, such as a painted one, lies exactly on."""
    viewer = napari.current_viewer()
    for layer in viewer.layers if viewer and len(shape) > 2 else ():
        volume: Volume | None = layer.metadata.get(VOLUME)
        if (
            volume is not None
            and layer.data.shape[-3:] == shape[-3:]
            and np.allclose(layer.scale[-3:], settings.get("scale", [1] * 3)[-3:])
            and np.allclose(layer.translate[-3:], settings.get("translate", [0] * 3)[-3:])
        ):
            return volume
    return None


def _in_place(plane: Array, offset: tuple[int, ...], grid: tuple[int, ...]) -> Array:
    """Put a single slice into an otherwise empty volume."""
    padding = [
        (at, n - at - size) for at, n, size in zip(offset, grid, plane.shape[-3:], strict=True)
    ]
    return np.pad(plane, [(0, 0)] * (plane.ndim - 3) + padding)


def _placed_as_shown(data: Array, settings: dict[str, Any]) -> Stored:
    """Take the viewer's axes as superior, posterior and right, as the reader does."""
    data = data[None] if data.ndim == 2 else data
    scale, shift = (
        np.array([neutral] * 3 + list(settings.get(name, ())))[:-4:-1] * (1, -1, 1)
        for name, neutral in (("scale", 1.0), ("translate", 0.0))
    )
    unit = (settings.get("units") or [None])[-1]
    millimetres = (
        (1 * unit).m_as("mm")
        if hasattr(unit, "dimensionality") and unit.is_compatible_with("mm")
        else 1
    )
    affine = np.diag([*(millimetres * scale), 1])
    affine[:3, 3] = millimetres * shift
    return Stored(data.T, affine)
