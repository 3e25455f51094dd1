"""DICOM series. pydicom sorts the files and checks them, and SimpleITK decodes each.

Nothing of a header is kept but the geometry and the modality, and no message quotes one.
"""

import collections
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom.pixels.utils import get_expected_length

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import FileGrid, volume_image
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats import Hints, is_dicom
from napari_wrfcm.io.formats.itk import read_with_itk

# Files that differ in one of these are not slices of one volume, though of one series.
SAME_IN_A_VOLUME = ("Rows", "Columns", "EchoNumbers")
IN_TIME = ("TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
UNEVEN = 0.1  # of the step between slices


class Series(NamedTuple):
    number: int
    files: list[Path]  # in the order of their names


class _Slice(NamedTuple):
    data: Array  # (x, y, frames, [colours])
    affine: Array
    time: tuple[float, ...]
    is_placed: bool
    is_mri: bool


def series_in(folder: Path) -> list[Series]:
    """Sort a folder's DICOM images into volumes. Reports and directories are left out."""
    groups: dict[tuple[Hashable, ...], Series] = {}
    broken: list[tuple[str, Path]] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or not is_dicom(path):
            continue
        uid = ""
        try:
            with _parsing(path):
                header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
                uid = header.get("SeriesInstanceUID") or ""
                if "BitsAllocated" in header:  # It follows all that tells volumes apart.
                    number = int(header.get("SeriesNumber") or 0)
                    groups.setdefault(_key(header), Series(number, [])).files.append(path)
                elif not _is_something_else(header):
                    broken.append((uid, path))
        except ValueError:
            broken.append((uid, path))
    # A broken file must stop the series that it may belong to, which would else be read in part.
    alone = []
    for uid, path in broken:
        owners = [one for key, one in groups.items() if str(key[0]).startswith(uid)]
        for one in owners:
            one.files.append(path)
        alone += [] if owners else [Series(0, [path])]
    return sorted([*groups.values(), *alone])


def named_series(folder: Path) -> list[tuple[str, list[Path]]]:
    """Name each series by its folder and number, since its description may name a person."""
    found, name = series_in(folder), folder.resolve().name
    return [(f"{name}_series{one.number}" if len(found) > 1 else name, one.files) for one in found]


def read_dicom(path: Path, _: Hints) -> Image:
    """Read the one series of a folder, or the series that a file belongs to."""
    found = series_in(path if path.is_dir() else path.parent)
    found = found if path.is_dir() else [one for one in found if path in one.files][:1]
    if not found:
        kind = "a folder without DICOM images" if path.is_dir() else "DICOM, but no image"
        raise ValueError(f"it is {kind}.")
    if len(found) > 1:
        names = ", ".join(one.files[0].name for one in found)
        raise ValueError(f"it holds {len(found)} DICOM series. Name a file of one: {names}.")
    first, *others = found[0].files
    slices = [_read_slice(first)]
    require_memory((1 + len(others), *slices[0].data.shape), 2 * slices[0].data.itemsize)
    slices += map(_read_slice, others)

    stacks, affine = _sorted(slices)
    data = np.stack([np.concatenate([one.data for one in stack], axis=2) for stack in stacks], 3)
    is_placed = all(one.is_placed for one in slices)
    image = volume_image(data, FileGrid(affine, has_position=is_placed), others="tc")
    if len(stacks) > 1:
        image = image.noted(f"Each slice is there {len(stacks)} times, which was taken for time.")
    if not is_placed and others:
        image = image.noted("Its slices have no positions, so they were stacked by their numbers.")
    is_flat = data.shape[2] == 1
    return replace(image, is_rgb="c" in image.axes, is_mri=slices[0].is_mri, is_flat=is_flat)


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """pydicom's warnings and errors may quote a header, so none gets out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except PermissionError:
            raise
        except Exception:
            raise ValueError(f"{path.name} is truncated or damaged. Get a fresh copy.") from None


def _is_something_else(header: Any) -> bool:
    """Tell a report, a directory or a maker's own data from an image that was cut short."""
    kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
    return bool(len(header) and kind and "Image" not in kind.name)


def _key(header: Any) -> tuple[Hashable, ...]:
    tilt = (np.round(np.array(header.get("ImageOrientationPatient") or (), float), 2) + 0).tolist()
    same = (str(header.get(name)) for name in SAME_IN_A_VOLUME)
    return header.get("SeriesInstanceUID"), *same, *tilt, str(header.get("ImageType"))


def _read_slice(path: Path) -> _Slice:
    with _parsing(path):
        header = pydicom.dcmread(path, force=True)
        _require_whole(header)
        time = tuple(float(header.get(name) or 0) for name in IN_TIME)
        frames = [
            frame.PlanePositionSequence[0].ImagePositionPatient
            for frame in header.get("PerFrameFunctionalGroupsSequence", ())
            if "PlanePositionSequence" in frame
        ]
        is_mosaic = "MOSAIC" in header.get("ImageType", ())
    if is_mosaic:
        raise ValueError("it is a Siemens mosaic, which is not supported. Convert it to NIfTI.")
    data, affine, _ = read_with_itk(path, "GDCMImageIO")
    if len(frames) > 1:
        affine[:3, 2] = _even_step(np.array(frames, float) * (-1, -1, 1))
    is_placed = bool(frames) or "ImagePositionPatient" in header
    return _Slice(data, affine, time, is_placed, header.get("Modality") == "MR")


def _require_whole(header: Any) -> None:
    """ITK would fill missing pixels with zeros."""
    syntax, pixels = header.file_meta.get("TransferSyntaxUID"), header.PixelData
    is_plain = syntax is None or not syntax.is_encapsulated
    if is_plain and len(pixels) < get_expected_length(header):
        raise EOFError


def _sorted(slices: list[_Slice]) -> tuple[list[list[_Slice]], Array]:
    """Return the slices of each time point, in their order in space, and the volume's affine."""
    slices = sorted(slices, key=lambda one: one.time)
    affine = slices[0].affine.copy()
    if not all(one.is_placed for one in slices):
        return [slices], affine
    normal = np.cross(affine[:3, 0], affine[:3, 1])
    places = collections.defaultdict(list)
    for one in slices:
        places[round(one.affine[:3, 3] @ normal / np.linalg.norm(normal), 2)].append(one)
    columns = [places[depth] for depth in sorted(places)]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("it is incomplete, or holds copies: some slices are there more often.")
    affine[:, 3] = columns[0][0].affine[:, 3]
    if len(columns) > 1:  # With a tilted gantry, this step is not the slices' normal.
        affine[:3, 2] = _even_step(np.array([column[0].affine[:3, 3] for column in columns]))
    return [list(stack) for stack in zip(*columns, strict=True)], affine


def _even_step(positions: Array) -> Array:
    steps = np.diff(positions, axis=0)
    usual = np.median(steps, axis=0)
    if not np.linalg.norm(steps - usual, axis=1).max() < UNEVEN * np.linalg.norm(usual):
        lengths = np.linalg.norm(steps, axis=1)
        raise ValueError(
            f"its slices lie {lengths.min():.3g} to {lengths.max():.3g} mm apart. Either some are "
            "missing, or it is not one even volume."
        )
    return np.asarray(steps.mean(axis=0))
