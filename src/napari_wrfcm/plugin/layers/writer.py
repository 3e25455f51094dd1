"""The writer of layers, as NIfTI or TIFF."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from napari_wrfcm.image import Space
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats.nifti import write_nifti
from napari_wrfcm.io.formats.tiff import write_tiff
from napari_wrfcm.io.images import is_volume
from napari_wrfcm.plugin.layers.adapter import file_of, image_of, in_place
from napari_wrfcm.plugin.layers.classes import names_in
from napari_wrfcm.plugin.layers.metadata import FILE, IS_PREVIEW, RUN

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    with _keeping_the_cause():
        write_nifti(path := _with_ending(path, ".nii.gz", ".nii"), _image(data, settings))
    return [path]


def write_tiff_labels(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """With 32 bits, napari opens them as labels again."""
    with _keeping_the_cause():
        path, labels = _with_ending(path, ".tif", ".tiff"), _image(data, settings)
        if (run := settings.get("metadata", {}).get(RUN)) and run.channel_axis:
            labels = labels.part({run.channel_axis: 0})  # They only repeat along it.
        if is_volume(labels):
            space = Space.of(labels.space.spacing.tolist(), labels.space.units)
            labels = replace(labels, space=space, native=None)
        wide = labels.data.astype(np.uint32) if labels.data.dtype in ("u1", "u2") else labels.data
        write_tiff(Path(path), labels.with_labels(wide))
    return [path]


@contextmanager
def _keeping_the_cause() -> Iterator[None]:
    try:
        yield
    except ValueError as error:  # napari would take it for "no such writer", and drop the cause.
        raise OSError(f"Cannot save the layer: {error}") from error


def _with_ending(path: str, *endings: str) -> str:
    """napari's dialog hands over the name as it was typed."""
    if path.lower().endswith(endings):
        return path
    if Path(whole := f"{path}{endings[0]}").exists():  # The dialog has not asked about this file.
        raise ValueError(f"{Path(whole).name} exists. To replace it, type its whole name.")
    return whole


def _image(data: Any, settings: dict[str, Any]) -> Any:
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
    return replace(image, data=in_place(layer, np.asarray(data)), class_names=names)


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
