"""Which of a folder's DICOM files are one volume."""

import collections
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.io.formats import is_dicom
from napari_wrfcm.io.formats.dicom_header import parsing, plane_of, read_file, spacing_of

T = TypeVar("T")

SAME_TILT = 0.01  # of a direction's cosines
SAME_SIZE = 0.005  # of a pixel's
# These part a series only where each part has every slice. Scanners also vary them within a volume.
CONTRASTS = ("EchoNumbers", "EchoTime", "ImageType")


class _Slice(NamedTuple):
    path: Path
    number: int  # of its series
    tilt: Array
    spacing: tuple[float, float]
    depth: float | None
    fine: float  # the least of its pixel size and its thickness
    contrast: tuple[str, ...]


def named_series(folder: Path) -> list[tuple[str, list[Path]]]:
    """Name each series by its folder and number, since its description may name a person."""
    found, name = series_in(folder), folder.resolve().name
    return [
        (f"{name}_series{number}" if len(found) > 1 else name, files) for number, files in found
    ]


def series_in(folder: Path) -> list[tuple[int, list[Path]]]:
    """Return each volume's series number and files. Reports and directories are left out."""
    alike: dict[tuple[str, ...], list[list[_Slice]]] = collections.defaultdict(list)
    broken: list[tuple[str, Path]] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or not is_dicom(path):
            continue
        uid = ""
        try:
            with parsing(path):
                header = read_file(path, stop_before_pixels=True)
                uid = header.get("SeriesInstanceUID") or ""
                if "BitsAllocated" in header:  # It follows all that tells volumes apart.
                    _add(_slice(path, header), alike[uid, *_layout(path, header)])
                elif not _is_something_else(header):
                    broken.append((uid, path))
        except ValueError:
            broken.append((uid, path))
    found = [
        (traits[0], part[0].number, [one.path for one in part])
        for traits, stacks in alike.items()
        for stack in stacks
        for part in _by_contrast(stack)
    ]
    # A broken file must stop the series that it may belong to, which would else be read in part.
    alone = []
    for uid, path in broken:
        owners = [files for own, _, files in found if own.startswith(uid)]
        for files in owners:
            files.append(path)
        alone += [] if owners else [(0, [path])]
    return sorted([*(one[1:] for one in found), *alone])


def places_of(depths: Sequence[float], fine: float) -> Array:
    """Number the distinct depths from 0. How near is the same goes by the step between slices."""
    order = np.argsort(depths)
    gaps, places = np.diff(np.take(depths, order)), np.zeros(len(order), int)
    if gaps.any():
        step = np.quantile(gaps, 0.5, weights=gaps, method="inverted_cdf")
        places[order[1:]] = np.cumsum(gaps > np.clip(step / 10, fine / 100, fine / 4))
    return places


def parted(items: Sequence[T], places: Array, trait: Callable[[T], Hashable]) -> list[list[T]]:
    """Part slices by a trait, if each part then has a slice in every place."""
    parts: dict[Hashable, list[int]] = collections.defaultdict(list)
    for index, item in enumerate(items):
        parts[trait(item)].append(index)
    if any(len(set(places[part])) <= places.max() for part in parts.values()):
        return [list(items)]
    return [[items[index] for index in part] for part in parts.values()]


def _layout(path: Path, header: Any) -> tuple[str, ...]:
    """Each Segmentation is somebody's own drawing, unless it says that it is part of one."""
    is_scout = "LOCALIZER" in (header.get("ImageType") or ())
    drawing = header.get("Modality") == "SEG" and header.get("ConcatenationUID", path.name)
    shown_as = header.get("PhotometricInterpretation")
    return tuple(map(str, (header.Rows, header.Columns, is_scout, drawing, shown_as)))


def _slice(path: Path, header: Any) -> _Slice:
    (tilt, position), spacing = plane_of(header, 0), spacing_of(header, 0) or (0, 0)
    depth = None if position is None else float(position @ np.cross(*tilt))
    sizes = [*spacing, header.get("SliceThickness")]
    fine = min((abs(float(size)) for size in sizes if size), default=1)
    contrast = tuple(str(header.get(name)) for name in CONTRASTS)
    return _Slice(path, int(header.get("SeriesNumber") or 0), tilt, spacing, depth, fine, contrast)


def _add(one: _Slice, stacks: list[list[_Slice]]) -> None:
    for stack in stacks:
        is_parallel = np.allclose(stack[0].tilt, one.tilt, atol=SAME_TILT)
        if is_parallel and np.allclose(stack[0].spacing, one.spacing, rtol=SAME_SIZE, atol=0):
            stack.append(one)
            return
    stacks.append([one])


def _by_contrast(stack: list[_Slice]) -> list[list[_Slice]]:
    parts = [stack]
    for trait in range(len(CONTRASTS)):
        parts = [
            part
            for whole in parts
            for part in parted(
                whole,
                places_of([one.depth or 0 for one in whole], whole[0].fine),
                lambda one, trait=trait: one.contrast[trait],  # type: ignore[misc]
            )
        ]
    return parts


def _is_something_else(header: Any) -> bool:
    """Tell a report, a directory or a maker's own data from an image that was cut short."""
    kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
    return bool(len(header) and kind and "Image" not in kind.name)
