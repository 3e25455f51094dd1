"""The writer of layers, as NIfTI."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats.nifti import write_nifti
from napari_wrfcm.io.images import is_volume
from napari_wrfcm.plugin.layers.adapter import file_of, image_of, in_place
from napari_wrfcm.plugin.layers.classes import names_in
from napari_wrfcm.plugin.layers.metadata import FILE, IS_PREVIEW

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    try:
        path = _with_ending(path)
        _write(path, data, settings)
    except ValueError as error:  # napari would take it for "no such writer", and drop the cause.
        raise OSError(f"Cannot save the layer: {error}") from error
    return [path]


def _with_ending(path: str) -> str:
    """napari's dialog hands over the name as it was typed."""
    if path.lower().endswith((".nii", ".nii.gz")):
        return path
    if Path(whole := f"{path}.nii.gz").exists():  # The dialog has not asked about this file.
        raise ValueError(f"{Path(whole).name} exists. To replace it, type its whole name.")
    return whole


def _write(path: str, data: Any, settings: dict[str, Any]) -> None:
    metadata = settings.get("metadata", {})
    if metadata.get(IS_PREVIEW):
        raise ValueError("A preview only repeats the slice on screen. Press Run, and save that.")
    if settings.get("rgb"):
        raise ValueError("NIfTI is for volumes and labels. Save an RGB image as TIFF or PNG.")
    data = data[0] if settings.get("multiscale") else data
    require_memory(data.shape, data.dtype.itemsize)
    # A writer is given a layer's parts. This one only stands in for its place.
    place = {name: settings[name] for name in PLACEMENT if name in settings}
    blank = np.broadcast_to(np.uint8(0), data.shape)
    layer = Image(blank, rgb=False, contrast_limits=(0, 1), metadata=dict(metadata), **place)
    image = image_of(layer) if FILE in metadata else _on_a_file_under(layer)
    names = names_in(settings.get("features", ()), metadata)
    write_nifti(path, replace(image, data=in_place(layer, np.asarray(data)), class_names=names))


def _on_a_file_under(layer: Layer) -> Any:
    """A layer without our metadata, such as a painted one, may lie exactly on an open volume."""
    viewer = napari.current_viewer()
    for other in viewer.layers if viewer else ():
        if (file := file_of(other)) and is_volume(file):
            layer.metadata[FILE] = file
            if is_volume(image := image_of(layer)):
                return image
    layer.metadata.pop(FILE, None)
    return image_of(layer)
