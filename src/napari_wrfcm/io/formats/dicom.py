"""DICOM series: which files are one volume, and how their planes lie."""

import collections
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from nibabel.affines import from_matvec

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import LPS_TO_RAS, FileGrid, volume_image
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats import Hints, is_dicom
from napari_wrfcm.io.formats.dicom_frames import AXIAL, Frame, parsing, read_frames

# Files that differ in one of these are not slices of one volume.
SAME_IN_A_VOLUME = ("SeriesInstanceUID", "Rows", "Columns", "EchoNumbers", "ImageType")
SAME_TILT = 0.01  # of a direction's cosines
UNEVEN = 0.1  # of the step between slices


class _Series(NamedTuple):
    number: int
    files: list[Path]
    traits: tuple[str, ...] = ("",)
    tilt: Any = AXIAL


def named_series(folder: Path) -> list[tuple[str, list[Path]]]:
    """Name each series by its folder and number, since its description may name a person."""
    found, name = _series_in(folder), folder.resolve().name
    return [(f"{name}_series{one.number}" if len(found) > 1 else name, one.files) for one in found]


def read_dicom(path: Path, _: Hints) -> Image:
    """Read the one series of a folder, or the series that a file belongs to."""
    first, *others = _files_of(path)
    frames = read_frames(first)
    require_memory((len(frames) * (1 + len(others)), *frames[0].data.shape), 8)
    frames += [frame for other in others for frame in read_frames(other)]
    frames.sort(key=lambda frame: frame.time)

    one, notes = frames[0], []
    if not all(np.allclose(x.directions, one.directions, atol=SAME_TILT) for x in frames):
        raise ValueError("its frames lie in different planes, so it is not one volume.")
    is_placed = all(frame.position is not None for frame in frames)
    step, origin = one.thickness * np.cross(*one.directions), np.zeros(3)
    if is_placed:
        stacks, origin, step = _by_position(frames, step)
        if len(stacks) > 1:
            notes.append(f"Each slice is there {len(stacks)} times, which was taken for time.")
    elif one.is_film:
        stacks = [[frame] for frame in frames]
    else:
        stacks = [frames]
        if len(frames) > 1:
            notes.append("Its slices have no positions, so they were stacked by their numbers.")

    data = np.array([[frame.data for frame in stack] for stack in stacks])
    data = data.transpose(3, 2, 1, 0, *range(4, data.ndim))
    edges = np.column_stack([*(one.directions.T * (one.spacing or 1)).T, step])
    grid = FileGrid(LPS_TO_RAS @ from_matvec(edges, origin), has_position=is_placed)
    image = volume_image(data, grid, others="tc").noted(*notes)
    space = image.space if one.spacing else replace(image.space, units=("",) * 3)
    is_flat = data.shape[2] == 1
    return replace(image, space=space, is_rgb="c" in image.axes, is_mri=one.is_mri, is_flat=is_flat)


def _files_of(path: Path) -> list[Path]:
    found = _series_in(path if path.is_dir() else path.parent)
    found = found if path.is_dir() else [one for one in found if path in one.files][:1]
    if not found:
        kind = "a folder without DICOM images" if path.is_dir() else "DICOM, but no image"
        raise ValueError(f"it is {kind}.")
    if len(found) > 1:
        names = ", ".join(one.files[0].name for one in found)
        raise ValueError(f"it holds {len(found)} DICOM series. Name a file of one: {names}.")
    return found[0].files


def _series_in(folder: Path) -> list[_Series]:
    """Sort a folder's DICOM images into volumes. Reports and directories are left out."""
    found: list[_Series] = []
    broken: list[tuple[str, Path]] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or not is_dicom(path):
            continue
        uid = ""
        try:
            with parsing(path):
                header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
                uid = header.get("SeriesInstanceUID") or ""
                if "BitsAllocated" in header:  # It follows all that tells volumes apart.
                    _series_for(header, found).files.append(path)
                elif not _is_something_else(header):
                    broken.append((uid, path))
        except ValueError:
            broken.append((uid, path))
    # A broken file must stop the series that it may belong to, which would else be read in part.
    alone = []
    for uid, path in broken:
        owners = [one for one in found if one.traits[0].startswith(uid)]
        for one in owners:
            one.files.append(path)
        alone += [] if owners else [_Series(0, [path])]
    return sorted([*found, *alone], key=lambda one: one[:2])


def _series_for(header: Any, found: list[_Series]) -> _Series:
    """Return the series that a file belongs to, which may be a new one."""
    traits = tuple(str(header.get(name)) for name in SAME_IN_A_VOLUME)
    tilt = np.array(header.get("ImageOrientationPatient") or AXIAL, float)
    for one in found:
        if one.traits == traits and np.allclose(one.tilt, tilt, atol=SAME_TILT):
            return one
    found.append(_Series(int(header.get("SeriesNumber") or 0), [], traits, tilt))
    return found[-1]


def _is_something_else(header: Any) -> bool:
    """Tell a report, a directory or a maker's own data from an image that was cut short."""
    kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
    return bool(len(header) and kind and "Image" not in kind.name)


def _by_position(frames: list[Frame], step: Array) -> tuple[list[list[Frame]], Array, Array]:
    """Return each time point's slices in their order in space, the first place and the step."""
    places = collections.defaultdict(list)
    for frame in frames:
        places[round(frame.position @ step / np.linalg.norm(step), 2)].append(frame)
    columns = [places[depth] for depth in sorted(places)]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("it is incomplete, or holds copies: some slices are there more often.")
    positions = np.array([column[0].position for column in columns])
    if len(columns) > 1:  # With a tilted gantry, this is not the slices' normal.
        step = _even_step(positions)
    return [list(stack) for stack in zip(*columns, strict=True)], positions[0], step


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
