"""Reading and writing images, whatever their format."""

import re
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import FileGrid
from napari_wrfcm.io.files import memory_limit, reading
from napari_wrfcm.io.formats import (
    PICTURE_READERS,
    VOLUME_READERS,
    Hints,
    is_dicom,
    is_zarr,
    split_name,
)
from napari_wrfcm.noise import add_noise

LABEL_WORDS = re.compile(
    r"(?<![a-z])(crisp|labels?|[ad]?seg|segmentation|mask|truth)(?![a-z])", re.I
)
LABEL_INTENT = 1002
FEW_LABELS = 63


def read_image(path: Path, hints: Hints | None = None, *, volumes_only: bool = False) -> Image:
    hints = hints or Hints()
    with reading(path):
        name = _reader(path, hints, volumes_only)
    reader = resolve_name(f"napari_wrfcm.io.formats.{name}")  # A failed import is not the file's.
    with reading(path), np.errstate(all="ignore"):
        image: Image = replace(reader(path, hints), name=path.name)
        if not is_volume(image):
            return image
        labels = _as_labels(image.data, _claims_labels(path, image))
        return (
            image if labels is None else replace(image, data=labels, is_labels=True, is_mri=False)
        )


def write_image(path: Path, image: Image) -> None:
    """Write a volume as NIfTI, and anything else as the picture that the path's ending names."""
    writer = (
        "tiff:write_tiff" if split_name(path)[1] in ("tif", "tiff") else "pictures:write_picture"
    )
    writer = "nifti:write_nifti" if is_volume(image) else writer
    resolve_name(f"napari_wrfcm.io.formats.{writer}")(path, image)


def is_volume(image: Image) -> bool:
    return isinstance(image.native, FileGrid)


def with_channels(image: Image, axis: int | None) -> Image:
    """Take an axis for channels. A volume's is its fourth, counted as here or as stored."""
    if axis is None or "c" in image.axes or not is_volume(image):
        return image.with_channel_axis(axis)
    if image.data.ndim != 4 or axis not in (0, -4, 3, -1):
        raise ValueError(
            f"The channel axis of a volume can only be its fourth, named as 0 or 3, but it is "
            f"{axis} and {image.name} has the shape {image.data.shape}."
        )
    return image.with_channel_axis(0)


def with_noise(image: Image, **noise: Any) -> Array:
    """Return noisy pixels. Those that are not valid stay, and do not count for the range."""
    data = in_memory(image)
    if image.valid is None or not (valid := np.asarray(image.valid)).any():
        return add_noise(data, **noise)
    axis = image.axis("c")
    valid = np.broadcast_to(valid if axis is None else np.expand_dims(valid, axis), data.shape)
    return np.where(valid, add_noise(np.where(valid, data, data[valid][0]), **noise), data)


def in_memory(image: Image) -> Array:
    if 8 * image.data.size > memory_limit():
        raise ValueError(f"{image.name}, of shape {image.data.shape}, is too large for this.")
    return np.asarray(image.data)


def _reader(path: Path, hints: Hints, volumes_only: bool) -> str:
    if is_zarr(path) and not volumes_only:
        return "ome_zarr:read_zarr"
    if path.is_dir():
        is_series = any(map(is_dicom, path.iterdir()))
        return "stack:read_stack" if hints.as_stack and not is_series else "dicom:read_dicom"
    readers = VOLUME_READERS if volumes_only else VOLUME_READERS | PICTURE_READERS
    ending = "dcm" if is_dicom(path) else split_name(path)[1]
    for name, endings in readers.items():
        if ending in endings:
            return name
    known = ", .".join(ending for endings in readers.values() for ending in endings)
    raise ValueError(f"its name must end in one of .{known}.")


def _claims_labels(path: Path, volume: Image) -> bool:
    intent = None if volume.native.header is None else volume.native.header["intent_code"]
    return bool(intent == LABEL_INTENT or volume.class_names or LABEL_WORDS.search(path.name))


def _as_labels(data: Array, claimed: bool) -> Array | None:
    """Return integers, if the file claims to hold labels or has a few values in solid regions."""
    top = data.max()
    if not (data.min() >= 0 and top <= (2**32 - 1 if claimed else FEW_LABELS)):
        return None
    labels = data
    if data.dtype.kind == "f":
        labels = np.rint(data)
        if np.abs(labels - data).max() > 0.03:  # MINC's scaling leaves labels a little off.
            return None
    labels = labels.astype(np.min_scalar_type(round(float(top))))
    if claimed:
        return labels
    rows = np.moveaxis(labels, np.argmax(labels.shape), 0)
    alike = np.count_nonzero((rows[1:] == rows[:-1]) & (rows[1:] > 0))
    return labels if alike > 0.6 * np.count_nonzero(rows[1:]) else None
