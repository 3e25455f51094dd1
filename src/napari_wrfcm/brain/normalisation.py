"""Tissue maps in the atlas's space, and the transforms for other tools."""

from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import from_matvec

from napari_wrfcm._files import replacing
from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import SPACE, STEP, load_atlas
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.warp import Warp
from napari_wrfcm.io.anatomy import FileGrid, volume_image
from napari_wrfcm.io.formats.itk import sitk
from napari_wrfcm.io.volume import Volume, as_volume

VOXEL = 1.5  # millimetres, as is usual for voxel-based morphometry
MNI = 4  # NIfTI's code for that space


def in_atlas_space(fractions: Array, scan: Scan, warp: Warp, *, modulated: bool) -> Volume:
    """``scan`` gives the grid of the ``(3, *shape)`` fractions."""
    grid, transform = _grid(), warp.atlas_to_scan()
    reference = grid.to_itk()
    field = sitk.TransformToDisplacementField(
        transform,
        sitk.sitkVectorFloat64,
        *(
            getattr(reference, f"Get{name}")()
            for name in ("Size", "Origin", "Spacing", "Direction")
        ),
    )
    factor = _expansion(sitk.GetArrayViewFromImage(field)) if modulated else np.float32(1)
    transform = sitk.DisplacementFieldTransform(field)
    # Thin sheets would fall between the samples, unless they are first as wide as a voxel.
    blur = np.sqrt(np.maximum(VOXEL**2 - scan.spacing**2, 0) / 12)
    images = (scan.with_data(one).blurred(blur).to_itk() for one in fractions)
    maps = [sitk.GetArrayFromImage(sitk.Resample(one, reference, transform)) for one in images]
    affine = grid.affine[:, [2, 1, 0, 3]]
    header = nib.Nifti1Header()
    header.set_qform(affine, MNI)
    header.set_sform(affine, MNI)
    header.set_xyzt_units("mm")
    image = volume_image((np.stack(maps) * factor).T, FileGrid(affine, header), others="t")
    return as_volume(image, Path(SPACE))


def save_transform(path: Path, warp: Warp, *, to_atlas: bool) -> None:
    """Write the transform that resamples an image to the atlas, or from it."""
    if path.suffix.lower() != ".h5":
        raise ValueError(f"Cannot write {path.name}: the name of a transform must end in .h5.")
    with replacing(path) as temporary:
        transform = warp.atlas_to_scan() if to_atlas else warp.scan_to_atlas()
        try:
            sitk.WriteTransform(transform, str(temporary))
        except RuntimeError:  # Its text is about ITK's source files.
            raise OSError(f"Cannot write {path}. Check the folder and the free space.") from None


def _grid() -> Scan:
    """It is wider than the atlas's own file, so that no brain reaches past it."""
    atlas = load_atlas().grid
    affine = atlas.affine @ from_matvec(np.eye(3) * VOXEL / STEP)
    affine[:3, 3] = VOXEL * np.round(affine[:3, 3] / VOXEL)  # The origin is a voxel's centre.
    shape = (np.array(atlas.data.shape) * STEP / VOXEL).astype(int)
    return Scan(np.zeros(shape, np.float32), affine)


def _expansion(displacements: Array) -> Array:
    """Return the Jacobian determinant: how much of the scan lies in a unit of the atlas."""
    ras = displacements.astype(np.float32) * np.array([-1, -1, 1], np.float32)
    x, y, z = (
        np.gradient(ras, VOXEL, axis=2 - a) + np.eye(3, dtype=np.float32)[a] for a in range(3)
    )
    return np.asarray(np.maximum((np.cross(x, y) * z).sum(axis=-1), 0))
