"""TIFF, with the axes that ImageJ and OME give it."""

import re
import struct
from dataclasses import replace
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from napari_wrfcm._files import replacing
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import Image, guessed_axes, spatial_axes
from napari_wrfcm.io.files import TRUNCATED, require_memory
from napari_wrfcm.io.formats import Hints, chosen_series
from napari_wrfcm.io.formats.colours import (
    ORIENTATION,
    WHITE_ZERO,
    from_palette,
    from_samples,
    oriented,
)
from napari_wrfcm.io.formats.maps import GeoTags, on_map
from napari_wrfcm.io.formats.tiff_space import tiff_space, time_step
from napari_wrfcm.io.formats.tiff_values import NO_DATA, calibrated, is_calibrated, valid_in
from napari_wrfcm.units import TIMES, ratio

ALPHA = (1, 2)  # of ExtraSamples. A 0 is one more band.
# tifffile's letters. E and H are wavelength and lifetime; R and M are positions and tiles.
NAMED = {"T": "t", "Z": "z", "Y": "y", "X": "x", **dict.fromkeys("CSEH", "c")}


def read_tiff(path: Path, hints: Hints) -> Image:
    with tifffile.TiffFile(path) as file:
        _require_whole(file)
        number, data, letters = _pixels(file, hints)
        page = file.series[number].keyframe
        if "S" in letters and (_is_colour(page) or "C" in letters):
            data = np.moveaxis(data, letters.index("S"), -1)
            letters = letters.replace("S", "") + "S"
        if "S" in letters and "C" in letters:  # Several colour pictures are so many channels.
            data = np.concatenate(np.moveaxis(data, letters.index("C"), 0), axis=-1)
            letters = letters.replace("C", "").replace("S", "C")
        image = _described(file, number, data, letters)
        if hints.series is None and any(
            _is_small_picture(one, file.series[0]) for one in file.series
        ):
            image = image.noted("A smaller picture in it was left out. --series would choose it.")
        if letters.endswith("S") and _is_colour(page):
            image = _in_colour(image, page)
        elif page.photometric == PHOTOMETRIC.PALETTE and not hints.as_labels:
            is_for_display = file.is_imagej or file.is_ome or "c" in image.axes
            image = from_palette(image, np.asarray(page.colormap).T, is_for_display=is_for_display)
        elif page.photometric == PHOTOMETRIC.MINISWHITE and data.dtype != bool:
            image = image.noted(WHITE_ZERO)
        if not hints.as_labels:
            image = calibrated(image, file, page)
        return image if image.native else oriented(image, page.tags.valueof(ORIENTATION))


def describe_tiff(path: Path, data: LazyArray, *, is_rgb: bool) -> Image | None:
    """Describe pixels that another reader took from a file, if they are still as it has them."""
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        if series.shape != data.shape or len([a for a in series.axes if NAMED.get(a) == "c"]) > 1:
            return None
        image = _described(file, 0, data, series.axes)
        if is_calibrated(file, series.keyframe):
            image = image.noted(
                "napari ignores the calibration of its values, so they are as stored."
            )
        if not is_rgb:
            return image
        if not image.axes.endswith("c"):
            return None
        return replace(image, data=data[..., :-1]) if _has_alpha(series.keyframe) else image


def files_of(path: Path) -> list[Path]:
    """Return the files that an OME-TIFF is spread over, if there are several."""
    try:
        names = set(re.findall(r'<UUID FileName="([^"]+)"', str(tifffile.tiffcomment(path))))
    except Exception:  # Reading it will name the cause.
        return []
    files = [
        file
        for name in sorted(names)
        if (file := path.with_name(Path(unescape(name)).name)).is_file()
    ]
    return files if len(files) > 1 and path in files else []


def write_tiff(path: Path, image: Image) -> None:
    """Write a GeoTIFF for a GeoTIFF, an OME-TIFF where there are sizes to keep, or a plain one."""
    data, axes = image.data, image.axes.upper()
    options: dict[str, Any] = {"photometric": "rgb" if image.is_rgb else "minisblack"}
    if isinstance(image.native, GeoTags):
        options["extratags"] = image.native.tags + [(NO_DATA, "s", 0, "0", True)] * image.is_labels
        if axes in ("YXC", "CYX"):
            options["planarconfig"] = "contig" if axes == "YXC" else "separate"
            axes = axes.replace("C", "S")
    elif (any(image.space.units) or image.time_step) and axes.endswith("C") and not image.is_rgb:
        data, axes = np.moveaxis(data, -1, -3), f"{axes[:-3]}CYX"  # OME ends in a plane.
    metadata: dict[str, Any] = {"axes": axes.replace("C", "S") if image.is_rgb else axes}
    steps = np.linalg.norm(image.space.affine[:-1, :-1], axis=0).tolist()
    for axis, step, unit in zip("XYZ", steps[::-1], image.space.units[::-1], strict=False):
        if unit:
            metadata |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": unit}
    if all(image.space.units[-2:]) and not image.native:  # ImageJ reads these tags, and not OME's.
        pairs = zip(steps[:-3:-1], image.space.units[:-3:-1], strict=True)
        dots = [ratio("cm", unit) / step for step, unit in pairs]
        if all(1e-3 < n < 1e9 for n in dots):
            options |= {"resolution": dots, "resolutionunit": "CENTIMETER"}
    step, unit = image.time_step or (0, "")
    if is_timed := "T" in axes and unit in TIMES.values():
        metadata |= {
            "TimeIncrement": step,
            "TimeIncrementUnit": {v: k for k, v in TIMES.items()}[unit],
        }
    is_ome = (
        (any(image.space.units) or is_timed)
        and not image.native
        and axes.rstrip("C").endswith("YX")
    )
    with (
        replacing(path) as temporary,
        tifffile.TiffWriter(temporary, ome=is_ome, bigtiff=data.nbytes > 2**32 - 2**25) as file,
    ):
        file.write(data, compression="zlib", metadata=None if image.native else metadata, **options)
        if image.native and image.valid is not None and not image.is_labels:
            file.write(image.valid, subfiletype=4, photometric="mask", metadata=None)


def _require_whole(file: tifffile.TiffFile) -> None:
    """tifffile gives what it can of a file that is cut off, or one of whose parts is missing."""
    handle = file.filehandle
    if len(file.pages):
        handle.seek(file.pages.next_page_offset or 0)
    link = handle.read(file.tiff.offsetsize)
    if not len(file.pages) or len(link) < file.tiff.offsetsize:
        raise ValueError(TRUNCATED)
    if struct.unpack(file.tiff.offsetformat, link)[0] >= handle.size:
        raise ValueError(TRUNCATED)
    for series in file.series:
        if series.kind == "ome" and any(page is None for page in series.pages):
            raise ValueError("some of its planes are missing. Put all its files in one folder.")
        pages: Any = series.pages if series.dataoffset is None else [series.keyframe]
        ends = [(series.dataoffset or 0) + series.nbytes * (series.dataoffset is not None)]
        for page in pages:
            if page is not None and page.parent is file:
                ends += np.add(page.dataoffsets, page.databytecounts).tolist()
        if max(ends) > handle.size:
            raise ValueError(TRUNCATED)
    first = file.series[0]
    if first.size < (file.imagej_metadata or {}).get("images", 1) * first.keyframe.size:
        raise ValueError(TRUNCATED)


def _pixels(file: tifffile.TiffFile, hints: Hints) -> tuple[int, Array, str]:
    """Return the number of the series that is meant, its pixels, and its axes."""
    first = file.series[0]
    # Masks, overviews and thumbnails are series too.
    numbers = [
        number
        for number, one in enumerate(file.series)
        if not (one.keyframe.is_mask or (number and one.keyframe.is_reduced))
        and (
            one.size >= first.size
            or one.kind == "ome"
            or one.size > one.keyframe.size
            or hints.series
        )
    ]
    parts = [file.series[number] for number in numbers]
    are_pages = all(p.kind != "ome" and len(p.pages) == 1 and p.shape == first.shape for p in parts)
    if len(parts) > 1 and are_pages and hints.series is None:  # They were appended one by one.
        require_memory((len(parts), *first.shape), first.dtype.itemsize)
        return 0, np.stack([part.asarray() for part in parts]), f"Q{first.axes}"
    number = numbers[chosen_series(len(numbers), hints)]
    series = file.series[number]
    require_memory(series.shape, series.dtype.itemsize)
    if (compression := series.keyframe.compression) not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(compression, "name", compression)
        raise ValueError(f"its compression, {name}, is not supported. Save it with another.")
    data, letters = series.asarray(), series.axes
    for letter in set("RM") & set(letters):
        axis = letters.index(letter)
        data = data.take(chosen_series(data.shape[axis], hints), axis)
        letters = letters.replace(letter, "")
    return number, data, letters


def _is_small_picture(series: Any, first: Any) -> bool:
    return series.size < first.size and not (series.keyframe.is_mask or series.keyframe.is_reduced)


def _described(file: tifffile.TiffFile, number: int, data: LazyArray, letters: str) -> Image:
    page, free = file.series[number].keyframe, [n for n in "zt" if n.upper() not in letters]
    names = [NAMED.get(letter) or (free or ["t"]).pop(0) for letter in reversed(letters)]
    axes = "".join(reversed(names))
    unnamed = "".join("-" if a in NAMED else name for a, name in zip(letters, axes, strict=True))
    space = tiff_space(file, page, number, len(spatial_axes(axes)))
    image = Image(data, axes, space, assumed_axes=guessed_axes(unnamed, data.shape))
    imagej = None if file.is_ome else file.imagej_metadata
    if imagej and "spacing" not in imagej and "z" in axes and space.unit:
        image = image.noted(
            f"It gives no step between slices, for which ImageJ takes 1 {space.units[0]}."
        )
    image = on_map(image, Path(file.filehandle.path), page)
    return replace(image, valid=valid_in(file, page, image), time_step=time_step(file, number))


def _is_colour(page: Any) -> bool:
    models = PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED
    return page.photometric in models or _has_alpha(page)


def _has_alpha(page: Any) -> bool:
    return bool(page.extrasamples) and page.extrasamples[-1] in ALPHA


def _in_colour(image: Image, page: Any) -> Image:
    data = image.data
    if page.photometric == PHOTOMETRIC.SEPARATED and data.dtype.kind == "u" and data.shape[-1] > 3:
        full = np.iinfo(data.dtype).max
        light = (full - data[..., :3]) * (1 - data[..., 3:4] / full)
        data = np.concatenate([light.round().astype(data.dtype), data[..., 4:]], axis=-1)
    return from_samples(replace(image, data=data), has_alpha=_has_alpha(page))
