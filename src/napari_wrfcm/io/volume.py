"""The public face of a volume's Image."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from numpy.typing import ArrayLike

from napari_wrfcm._arrays import as_real_array
from napari_wrfcm._files import AnyPath
from napari_wrfcm._types import Array
from napari_wrfcm.image import Image, default_axes
from napari_wrfcm.io.anatomy import FileGrid, ras_affine, shown_space, upright
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.formats.nifti import write_nifti
from napari_wrfcm.io.images import read_image


@dataclass(frozen=True, eq=False, kw_only=True)
class Volume:
    """The result of ``read_volume``.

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
    _source: Image = field(repr=False)


def read_volume(path: AnyPath, *, shape: Sequence[int] | None = None) -> Volume:
    """Read a NIfTI, Analyze, MINC, MGH, NRRD, MetaImage or BrainWeb raw file, or DICOM.

    Parameters
    ----------
    path : str or path
        For a DICOM series, its folder or any one of its files.
    shape : (z, y, x), optional
        The shape of a raw file that is not one of BrainWeb's sizes. Other formats ignore it.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If its content cannot be read.
    """
    path = Path(path)
    image = read_image(path, Hints(raw_shape=shape), volumes_only=True)
    if image.data.ndim > 4:
        raise ValueError(f"Cannot read {path.name}: it has 5 axes, and 4 is the most. Split it.")
    return as_volume(image, path)


def as_volume(image: Image, path: Path) -> Volume:
    data = np.require(upright(image.data), requirements=["C", "W"])
    spacing, middle = image.space.spacing, (np.array(image.spatial_shape) - 1) / 2
    # An oblique volume is shown untilted about its centre.
    centre = apply_affine(ras_affine(image.space, data.shape[-2]), middle)[::-1]
    return Volume(
        data=data,
        spacing=tuple(spacing.tolist()),
        origin=tuple((centre - spacing * middle).tolist()),
        affine=image.native.affine,
        is_labels=image.is_labels,
        path=path.absolute(),
        _source=replace(image, data=upright(data)),
    )


def write_volume(path: AnyPath, data: ArrayLike, *, like: Volume) -> None:
    """Write a NIfTI file on the grid and the affine of the file that ``like`` was read from.

    Parameters
    ----------
    path : str or path
        Ends in .nii or .nii.gz. A file that is there stays whole if the write fails.
    data : ([n,] z, y, x) array
        Laid out as ``like.data`` is. A leading axis, as of memberships, becomes the fourth.
    like : Volume
    """
    array, grid = np.asarray(as_real_array(data, "data")), like.data.shape[-3:]
    if array.shape[-3:] != grid:
        raise ValueError(
            f"The data's shape, {array.shape}, does not end in that of {like.path.name}, {grid}."
        )
    write_nifti(path, as_image(like).with_data(upright(array), default_axes(array.ndim)))


def as_image(volume: Volume) -> Image:
    """Return a volume's Image, with any changes that ``dataclasses.replace`` has made."""
    source, shape = volume._source, np.array(volume.data.shape[-3:])
    steps = ras_affine(source.space, 1)[:3, :3] / source.space.spacing * volume.spacing
    middle = (shape - 1) / 2
    centre = (volume.origin + middle * volume.spacing)[::-1]
    affine = from_matvec(steps, centre - steps @ middle)
    grid: FileGrid = source.native
    return replace(
        source,
        data=upright(volume.data),
        axes=source.axes
        if volume.data.ndim == source.data.ndim
        else default_axes(volume.data.ndim),
        space=shown_space(affine, shape[1], has_position=bool(source.space.frame)),
        native=grid._replace(affine=volume.affine),
    )
