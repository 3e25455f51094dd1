"""PNG, JPEG, BMP and TIFF."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageSequence

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.io.files import reading, replacing, require_memory
from napari_wrfcm.io.formats import split_name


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
        read = _read_tiff if split_name(path)[1] in ("tif", "tiff") else _read_with_pillow
        return read(path, as_labels)


def write_picture(path: Path, data: Array, channel_axis: int | None = None) -> None:
    with replacing(path) as temporary:
        if split_name(path)[1] in ("tif", "tiff"):
            rgb = channel_axis in (-1, data.ndim - 1) and data.shape[-1] == 3
            axes = list("TZYX"[-(data.ndim - (channel_axis is not None)) :])
            if channel_axis is not None:
                axes.insert(channel_axis % data.ndim, "S" if rgb else "C")
            tifffile.imwrite(
                temporary,
                data,
                photometric="rgb" if rgb else "minisblack",
                compression="zlib",
                metadata={"axes": "".join(axes)},
            )
        elif data.ndim - (channel_axis is not None) == 2 and data.dtype in (np.uint8, np.uint16):
            Image.fromarray(data).save(temporary)
        else:
            raise ValueError(
                f"{path.name} cannot hold {data.dtype} of shape {data.shape}: use .tif."
            )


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


def _read_tiff(path: Path, as_labels: bool) -> Picture:
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        page, axes = series.keyframe, series.axes
        require_memory(series.shape, series.dtype.itemsize)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            return _read_with_pillow(path, as_labels)  # It has LZW and JPEG built in.
        data = series.asarray()
        spacing, unit = _tiff_spacing(file, page, axes), (file.imagej_metadata or {}).get("unit")
        if (
            page.photometric == tifffile.PHOTOMETRIC.PALETTE
            and not as_labels
            and page.colormap is not None
        ):
            return from_samples(page.colormap.T[data], spacing)
    if (
        "S" in axes
        and "C" not in axes
        and (page.photometric == tifffile.PHOTOMETRIC.RGB or page.extrasamples[:1] in ((1,), (2,)))
    ):
        return from_samples(np.moveaxis(data, axes.index("S"), -1), spacing)
    channel_axis = next((axes.index(name) for name in "CS" if name in axes), None)
    return Picture(data, channel_axis, spacing=spacing, unit=unit, is_series=axes.startswith("T"))


def _tiff_spacing(
    file: tifffile.TiffFile, page: tifffile.TiffPage, axes: str
) -> tuple[float, ...] | None:
    depth = (file.imagej_metadata or {}).get("spacing")
    x, y = page.get_resolution()
    return (float(depth), 1 / y, 1 / x) if "Z" in axes and depth and x and y else None


def from_samples(data: Array, spacing: tuple[float, ...] | None = None) -> Picture:
    """Make sense of a last axis of grey or RGB, with or without alpha."""
    opaque = None
    if data.shape[-1] in (2, 4):
        data, alpha = data[..., :-1], data[..., -1]
        opaque = None if alpha.all() else alpha > 0
    if (data == data[..., :1]).all():
        return Picture(data[..., 0], opaque=opaque, spacing=spacing)
    return Picture(data, data.ndim - 1, data.shape[-1] == 3, opaque, spacing)
