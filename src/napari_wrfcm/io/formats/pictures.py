"""PNG, JPEG, BMP and TIFF."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.io.files import reading, replacing, require_memory
from napari_wrfcm.io.formats import split_name
from napari_wrfcm.io.formats.tiff import Tiff, read_tiff, write_tiff


@dataclass(frozen=True)
class Picture:
    data: LazyArray
    channel_axis: int | None = None
    is_rgb: bool = False
    opaque: Array | None = None  # False where the file is wholly transparent
    spacing: tuple[float, ...] | None = None  # of the last axes that are not channels
    unit: str | None = None  # of the spacing
    is_series: bool = False  # whether the first axis that is not channels is time


def read_picture(path: Path, *, as_labels: bool = False) -> Picture:
    """Read a picture. With ``as_labels``, a palette's indices are kept instead of its colours."""
    with reading(path):
        tiff = read_tiff(path, as_labels=as_labels) if _is_tiff(path) else None
        if tiff is None:
            return _read_with_pillow(path, as_labels)
        data, axes, spacing, unit = tiff
        if "S" in axes and "C" not in axes:
            picture = from_samples(np.moveaxis(data, axes.index("S"), -1))
        else:
            picture = Picture(data, axes.index("C") if "C" in axes else None)
        return replace(picture, spacing=spacing, unit=unit, is_series=axes.startswith("T"))


def write_picture(
    path: Path, data: Array, channel_axis: int | None = None, like: Picture | None = None
) -> None:
    """``like`` lends a TIFF its spacing and its time axis."""
    like, count = like or Picture(data), data.ndim - (channel_axis is not None)
    with replacing(path) as temporary:
        if _is_tiff(path):
            axes = list("TYX" if like.is_series and count == 3 else "TZYX"[-count:])
            if channel_axis is not None:
                is_rgb = channel_axis % data.ndim == count and data.shape[-1] == 3
                axes.insert(channel_axis % data.ndim, "S" if is_rgb else "C")
            write_tiff(temporary, Tiff(data, "".join(axes), like.spacing, like.unit))
        elif count == 2 and data.dtype in (np.uint8, np.uint16):
            Image.fromarray(data).save(temporary)
        else:
            raise ValueError(
                f"{path.name} cannot hold {data.dtype} of shape {data.shape}: use .tif."
            )


def _is_tiff(path: Path) -> bool:
    return split_name(path)[1] in ("tif", "tiff")


def _read_with_pillow(path: Path, as_labels: bool) -> Picture:
    with Image.open(path) as image:
        # A JPEG's further frames are thumbnails or depth maps, not slices.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        require_memory((count, *image.size), 4)
        frames = []
        for frame, _ in zip(ImageSequence.Iterator(image), range(count), strict=False):
            plain = frame.mode in ("1", "L", "I", "F") or frame.mode.startswith("I;")
            keep = plain or (as_labels and frame.mode == "P")
            frames.append(np.array(frame if keep else frame.convert("RGBA")))
    data = frames[0] if count == 1 else np.stack(frames)
    return Picture(data) if keep else from_samples(data)


def from_samples(data: Array) -> Picture:
    """Make sense of a last axis of grey or RGB, with or without alpha."""
    opaque = None
    if data.shape[-1] in (2, 4):
        data, alpha = data[..., :-1], data[..., -1]
        opaque = None if alpha.all() else alpha > 0
    if (data == data[..., :1]).all():
        return Picture(data[..., 0], opaque=opaque)
    return Picture(data, data.ndim - 1, data.shape[-1] == 3, opaque)
