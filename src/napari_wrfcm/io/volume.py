"""A volume, and the way between its file's axes and ours."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from nibabel import orientations
from nibabel.affines import from_matvec

from napari_wrfcm._types import Array

RAS = orientations.axcodes2ornt("RAS")


class Stored(NamedTuple):
    """A volume as its file has it: three spatial axes first, then any others."""

    data: Array
    affine: Array
    header: Any = None  # of a NIfTI file
    millimetres: float = 1  # in a unit of the affine


@dataclass(frozen=True, eq=False, kw_only=True)
class Volume:
    """The result of :func:`napari_wrfcm.read_volume`.

    Attributes
    ----------
    data : ([t,] z, y, x)
        z runs to superior, y to anterior and x to the subject's right, so ``data[z]`` is an
        axial slice. Axes are only swapped and flipped: an oblique volume is not resampled.
    spacing, origin : (z, y, x)
        The size of a voxel, and the position of ``data[0, 0, 0]``, in millimetres.
    affine : (4, 4)
        The file's own, for the file's own order of axes.
    is_labels : bool
        Whether the voxels are class numbers rather than intensities.
    path : pathlib.Path
    """

    data: Array = field(repr=False)
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    affine: Array = field(repr=False)
    is_labels: bool
    path: Path
    _header: Any = field(repr=False)

    @classmethod
    def _of(cls, stored: Stored, path: Path, *, is_labels: bool) -> Self:
        if not np.isfinite(stored.affine).all():
            raise ValueError("its header gives no finite position in space. Repair its affine.")
        turn = _orientation(stored.affine)
        data = orientations.apply_orientation(stored.data, turn).T
        affine = stored.affine @ orientations.inv_ornt_aff(turn, stored.data.shape[:3])
        spacing = np.linalg.norm(affine[:3, :3], axis=0)
        spacing[spacing == 0] = 1
        # An oblique volume is shown untilted about its centre.
        middle = (np.array(data.shape[:-4:-1]) - 1) / 2
        origin = affine[:3, :3] @ middle + affine[:3, 3] - spacing * middle
        return cls(
            data=np.require(data, data.dtype.newbyteorder("="), ["C", "W"]),
            spacing=tuple((stored.millimetres * spacing[::-1]).tolist()),
            origin=tuple((stored.millimetres * origin[::-1]).tolist()),
            affine=stored.affine,
            is_labels=is_labels,
            path=path,
            _header=stored.header,
        )


def as_stored(data: Array, like: Volume) -> Stored:
    """Put ``([n,] z, y, x)`` back on a volume's own axes."""
    grid = like.data.shape[-3:]
    if data.shape[-3:] != grid:
        raise ValueError(
            f"The data's shape, {data.shape}, does not end in that of {like.path.name}, {grid}."
        )
    turn = orientations.ornt_transform(RAS, _orientation(like.affine))
    return Stored(orientations.apply_orientation(data.T, turn), like.affine, like._header)


def data_affine(volume: Volume) -> Array:
    """Return the affine from an index of ``volume.data`` to millimetres, with any tilt."""
    turn = orientations.inv_ornt_aff(_orientation(volume.affine), (1, 1, 1))
    axes = (volume.affine @ turn)[:3, :3] if np.linalg.det(volume.affine) else np.eye(3)
    steps = (axes / np.linalg.norm(axes, axis=0))[:, ::-1] * volume.spacing
    middle = (np.array(volume.data.shape[-3:]) - 1) / 2
    centre = (volume.origin + middle * volume.spacing)[::-1]
    return np.asarray(from_matvec(steps, centre - steps @ middle))


def upright(data: Array) -> Array:
    """Flip ``(..., y, x)`` so that anterior is at the top of the screen, or flip it back."""
    return data[..., ::-1, :]


def _orientation(affine: Array) -> Array:
    turn = orientations.io_orientation(affine)
    return np.asarray(RAS if np.isnan(turn).any() else turn)
