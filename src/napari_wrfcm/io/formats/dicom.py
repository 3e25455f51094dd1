"""A DICOM series, or a Segmentation, as a volume."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import LPS_TO_RAS, FileGrid, volume_image, without_unit
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.formats.dicom_frames import Frame, read_frames
from napari_wrfcm.io.formats.dicom_series import SAME_TILT, parted, places_of, series_in
from napari_wrfcm.io.formats.segments import OF_SEGMENTS, painted_over

UNEVEN = 0.2  # of the step: how far a slice may lie from its place, as rounding leaves it


class Layout(NamedTuple):
    stacks: list[list[Frame]]  # the slices of each time point, in their order in space
    step: Array
    notes: list[str]


def read_dicom(path: Path, hints: Hints) -> Image:
    """Read the one series of a folder, or the series that a file belongs to."""
    first, *others = hints.parts or files_of_series(path)
    frames = read_frames(first)
    require_memory((len(frames) * (1 + len(others)), *frames[0].data.shape), 8)
    frames += [frame for other in others for frame in read_frames(other)]
    frames.sort(key=lambda frame: frame.time)
    one, about = frames[0], frames[0].about
    if not all(np.allclose(x.directions, one.directions, atol=SAME_TILT) for x in frames):
        raise ValueError("its frames lie in different planes, so it is not one volume.")
    image = _segmentation(frames) if about.segments is not None else _scan(frames)
    if about.milliseconds:
        image = replace(image, time_step=(about.milliseconds, "millisecond"))
    return (
        image.noted(*about.notes)
        if one.spacing
        else without_unit(image.noted(*about.notes), "It gives no usable pixel size")
    )


def files_of_series(path: Path) -> list[Path]:
    found = [files for _, files in series_in(path if path.is_dir() else path.parent)]
    found = found if path.is_dir() else [files for files in found if path in files][:1]
    if not found and path.is_dir():
        raise ValueError("it is a folder without DICOM images.")
    if not found:
        raise ValueError("it is DICOM, but no image. Contours (RTSTRUCT) are not supported.")
    if len(found) > 1:
        names = ", ".join(files[0].name for files in found)
        raise ValueError(f"it holds {len(found)} DICOM series. Name a file of one: {names}.")
    return found[0]


def _scan(frames: list[Frame]) -> Image:
    one, is_placed = frames[0], all(frame.position is not None for frame in frames)
    places = _places(frames) if is_placed else np.zeros(len(frames), int)
    contrasts = (
        parted(frames, places, lambda frame: frame.contrast) if one.data.ndim == 2 else [frames]
    )
    layouts = list(map(_by_position if is_placed else _by_number, contrasts))
    stacks, step, notes = layouts[0]
    if len({len(layout.stacks) for layout in layouts}) > 1:
        raise ValueError("its echoes or contrasts differ in their number of time points.")
    if len(layouts) > 1:
        notes.append(f"Its {len(layouts)} echoes or contrasts were taken for channels.")

    def volume(planes: list[Array]) -> Image:
        data = np.reshape(planes, (len(layouts), len(stacks), -1, *planes[0].shape))
        data = data[0].transpose(3, 2, 1, 0, 4) if data.ndim > 5 else data.T
        return volume_image(data, _grid(stacks[0][0], step, is_placed=is_placed), others="tc")

    ordered = [frame for layout in layouts for stack in layout.stacks for frame in stack]
    image = volume([frame.data for frame in ordered]).noted(*notes)
    none = np.zeros(one.data.shape[:2], bool)
    padding = [none if frame.is_padding is None else frame.is_padding for frame in ordered]
    if 0 < (share := float(np.mean([plane.mean() for plane in padding]))) < 1:
        outside = volume(padding)
        valid = ~(outside.data.any(axis=outside.axis("c")) if len(layouts) > 1 else outside.data)
        note = f"It marks {share:.0%} of its pixels as padding, which were left out."
        image = replace(image, valid=valid).noted(note)
    return replace(
        image, is_rgb=one.data.ndim > 2, is_mri=one.about.is_mri, is_flat=len(stacks[0]) == 1
    )


def _segmentation(frames: list[Frame]) -> Image:
    """It leaves out its empty frames, and repeats a place for each segment."""
    about = frames[0].about
    if any(frame.position is None for frame in frames):
        raise ValueError("it is a DICOM SEG without positions, which is not supported.")
    depths = _depths(frames)
    lowest, depths = frames[depths.argmin()], depths - depths.min()
    distinct = np.sort(depths[np.unique(_places(frames), return_index=True)[1]])
    for step in (*lowest.depths, np.diff(distinct).min(initial=np.inf) if depths.any() else 1):
        if (abs(depths / step - (slices := np.rint(depths / step).astype(int))) < UNEVEN).all():
            break
    else:
        raise ValueError("it is a DICOM SEG whose slices are uneven, which is not supported.")
    shape = (slices.max() + 1, *lowest.data.shape)
    require_memory(shape, 2)
    segments = [  # A label map's frames name no segment, and hold the numbers themselves.
        (int(label), z, frame.data > about.threshold if frame.segment else frame.data == label)
        for frame, z in sorted(zip(frames, slices, strict=True), key=lambda x: x[0].segment)
        for label in ([frame.segment] if frame.segment else np.setdiff1d(frame.data, 0))
    ]
    labels, notes = painted_over(shape, segments, max((one[0] for one in segments), default=1))
    if len(distinct) > 2 and (apart := np.diff(distinct).min()) > 1.5 * step:
        notes.append(
            f"{OF_SEGMENTS} lie on slices {step:.3g} mm thick and {apart:.3g} mm or more apart. "
            "What is between those was taken to be empty."
        )
    highest = frames[int(slices.argmax())]
    span = np.subtract(highest.position, lowest.position)  # type: ignore[arg-type]
    along = span / slices.max() if slices.any() else step * np.cross(*lowest.directions)
    image = volume_image(labels.T, _grid(lowest, along, is_placed=True)).noted(*notes)
    return replace(
        image, class_names={k: v for k, v in (about.segments or {}).items() if k} or None
    )


def _grid(first: Frame, step: Array, *, is_placed: bool) -> FileGrid:
    edges = np.column_stack([*(first.directions.T * (first.spacing or 1)).T, step])
    origin = first.position if is_placed else np.zeros(3)
    return FileGrid(LPS_TO_RAS @ from_matvec(edges, origin), None, is_placed, first.about.reference)


def _depths(frames: list[Frame]) -> Array:
    positions = np.array([frame.position for frame in frames])
    return np.asarray(positions @ np.cross(*frames[0].directions))


def _places(frames: list[Frame]) -> Array:
    return places_of(
        _depths(frames).tolist(), min((*(frames[0].spacing or (1,)), *frames[0].depths))
    )


def _given_step(frame: Frame) -> Array:
    return np.asarray((*frame.depths, 1)[0] * np.cross(*frame.directions))


def _by_number(frames: list[Frame]) -> Layout:
    """Without a place or a thickness, as radiographs are, they are no slices of a volume."""
    one, is_several = frames[0], len(frames) > 1
    if (
        not one.about.is_film
        and len(found := {x.location for x in frames}) > 1
        and None not in found
    ):
        normal = np.cross(*one.directions)
        note = "Its slices have no positions, so they were stacked by their locations."
        layout = _by_position([x._replace(position=x.location * normal) for x in frames])
        return layout._replace(notes=[*layout.notes, note])
    if one.depths and not one.about.is_film:
        if len(set(np.diff(np.unique([frame.number for frame in frames])))) > 1:
            raise ValueError("its slices have no positions, and by their numbers some are missing.")
        note = "Its slices have no positions, so they were stacked by their numbers."
        return Layout([frames], _given_step(one), [note] * is_several)
    note = "Its pictures have no position or thickness, so each was taken for a time point."
    return Layout(
        [[x] for x in frames], _given_step(one), [note] * (is_several and not one.about.is_film)
    )


def _by_position(frames: list[Frame]) -> Layout:
    places = _places(frames)
    if len(set(counts := np.bincount(places))) > 1:
        raise ValueError("it is incomplete, or holds copies: some slices are there more often.")
    order = np.argsort(places, kind="stable").reshape(len(counts), -1)
    stacks = [[frames[index] for index in column] for column in order.T]
    positions = np.array([frame.position for frame in stacks[0]])
    # With a tilted gantry, the step is not the slices' normal.
    step = _even_step(positions) if len(positions) > 1 else _given_step(frames[0])
    note = f"Each slice is there {len(stacks)} times, which was taken for time."
    return Layout(stacks, step, [note] * (len(stacks) > 1))


def _even_step(positions: Array) -> Array:
    index = np.arange(len(positions))
    step, start = np.polyfit(index, positions - positions[0], 1)
    astray = positions - positions[0] - start - np.outer(index, step)
    lengths = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    if max(np.linalg.norm(astray, axis=1).max(), np.ptp(lengths) / 2) > UNEVEN * np.linalg.norm(
        step
    ):
        raise ValueError(
            f"its slices lie {lengths.min():.3g} to {lengths.max():.3g} mm apart. Either some are "
            "missing, or it is not one even volume."
        )
    return np.asarray(step.round(9))
