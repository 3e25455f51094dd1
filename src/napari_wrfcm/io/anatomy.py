"""The way between a volume file's own axes and ours, which are only swapped and flipped.

nibabel is slow to import, and a picture passes through here without needing it.
"""

from collections.abc import Collection
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.image import PATIENT, Image, Space

RAS = np.array([[0.0, 1], [1, 1], [2, 1]])  # as nibabel writes an orientation
RAS_TO_SHOWN = np.array([[0.0, 0, 1, 0], [0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]])  # and back
LPS_TO_RAS = np.diag([-1.0, -1, 1, 1])
MILLIMETRES_ASSUMED = "Its header names no unit, so its voxel size was taken to be in millimetres."
FOURTH_AXIS = (
    "Its fourth axis (length {}) was taken for time. If it holds contrasts or other channels, set "
    "the channel axis to 0."
)


class FileGrid(NamedTuple):
    """How a file lays a volume out: three spatial axes first, then any others."""

    affine: Array  # to right, anterior and superior
    header: Any = None  # of a NIfTI file
    has_position: bool = True
    reference: str = ""  # DICOM's name for the scanner's coordinates at the time

    @property
    def turn(self) -> Array:
        turn = _orientations().io_orientation(self.affine)
        return np.asarray(RAS if np.isnan(turn).any() else turn)

    def shown(self, data: Array) -> Array:
        """Turn the file's order into ``(..., z, y, x)``, upright."""
        return upright(_orientations().apply_orientation(data, self.turn).T)

    def stored(self, data: Array) -> Array:
        back = _orientations().ornt_transform(RAS, self.turn)
        return np.asarray(_orientations().apply_orientation(upright(data).T, back))


def volume_image(
    data: Array,
    grid: FileGrid,
    *,
    others: str = "",
    millimetres: float = 1,
    unsized: Collection[int] = (),
) -> Image:
    """Describe a file's voxels. ``others`` names its axes after the third, if it does.

    Along the ``unsized`` axes, the affine's step only stands in for one that the file lacks.
    """
    if not np.isfinite(grid.affine).all():
        raise ValueError("its header gives no finite position in space. Repair its affine.")
    if data.dtype.kind == "c":
        raise ValueError("its values are complex. Save their magnitude instead.")
    is_flat, data = data.ndim < 3, data.reshape(data.shape + (1,) * (3 - data.ndim))
    kept = [a for a in range(3, data.ndim) if data.shape[a] > 1]
    names = [others[a - 3] if others else "tc"[a > 3] for a in kept]
    if len(set(names)) < len(names):
        raise ValueError(f"it has {3 + len(kept)} axes, and 5 is the most. Split it first.")
    data = data.reshape(*data.shape[:3], *(data.shape[a] for a in kept))

    unsized = [a for a in range(3) if a in unsized or not grid.affine[:3, a].any()]
    is_flat |= any(data.shape[axis] == 1 for axis in unsized)
    affine = grid.affine @ _orientations().inv_ornt_aff(grid.turn, data.shape[:3])
    has_position = grid.has_position and np.linalg.matrix_rank(affine[:3, :3]) == 3
    if np.linalg.matrix_rank(affine[:3, :3]) < 3:
        steps = np.linalg.norm(affine[:3, :3], axis=0)
        affine[:3, :3] = np.diag(np.where(steps > 0, steps, 1))
    affine[:3] *= millimetres
    shown = grid.shown(np.require(data, data.dtype.newbyteorder("="), "W"))
    image = Image(
        shown,
        "".join(reversed(names)) + "zyx",
        shown_space(affine[:, [2, 1, 0, 3]], shown.shape[-2], has_position=bool(has_position)),
        is_mri=True,
        is_flat=is_flat,
        assumed_axes=FOURTH_AXIS.format(data.shape[3]) if names == ["t"] and not others else "",
        native=grid,
    )
    if any(data.shape[axis] > 1 for axis in unsized):
        return without_unit(image, "Its header does not give a voxel size for every axis")
    return image


def without_unit(volume: Image, cause: str) -> Image:
    space = replace(volume.space, units=("",) * 3)
    return replace(volume, space=space).noted(f"{cause}, so it is measured in pixels.")


def upright(data: Array) -> Array:
    """Flip ``(..., y, x)`` so that anterior is at the top of the screen, or flip it back."""
    return data[..., ::-1, :]


def shown_space(affine: Array, rows: int, *, has_position: bool = True) -> Space:
    """Return the space of ``upright(data)``, given the affine from ``data``'s index to RAS."""
    return Space(
        RAS_TO_SHOWN @ affine @ _flip(rows), ("mm",) * 3, PATIENT if has_position else None
    )


def ras_affine(space: Space, rows: int) -> Array:
    """The reverse of ``shown_space``. A space without units is taken to be in millimetres."""
    return np.asarray(RAS_TO_SHOWN @ space.affine_in(("mm",) * 3) @ _flip(rows))


def _flip(rows: int) -> Array:
    return Space.of([1, -1, 1], origin=(0, rows - 1, 0)).affine


def _orientations() -> Any:
    return import_module("nibabel.orientations")
