"""The way between a scan and the atlas: an affine pose, and a bend found by SimpleITK's demons."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.io.anatomy import LPS_TO_RAS
from napari_wrfcm.io.formats.itk import sitk

SHRINKS = (4, 2)  # 8 mm, then 4 mm. Finer steps take four times as long, and label no better.
ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Warp:
    """A *posed* head is the scan, resampled onto the atlas's grid by the affine alone."""

    pose: Array  # from the atlas to the scan
    bend: Scan  # (z, y, x, 3): ITK's displacements, from the posed head to the atlas

    @classmethod
    def fit(cls, brain: Array, prototypes: Array, pose: Array, progress: Progress) -> Self:
        """``brain`` is a posed head, stripped, and ``prototypes`` are its tissues' values."""
        atlas, top = load_atlas(), abs(prototypes).max() or 1
        # The atlas is painted in the scan's own contrast, and stands in where that is unknown.
        painted = np.tensordot(prototypes, atlas.tissues, 1)
        brain = np.where(np.isnan(brain), painted, brain.clip(0, 1.2 * top))
        images = [atlas.grid.with_data((a / top).astype(np.float32)) for a in (brain, painted)]

        demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
        demons.SetNumberOfIterations(ROUNDS)
        demons.SetStandardDeviations(1)
        demons.SetMaximumRMSError(0)  # Stopping on a sum over threads would not be repeatable.
        field = sitk.Image([1] * 3, sitk.sitkVectorFloat64)
        for done, shrink in enumerate(SHRINKS):
            progress("Bending the atlas", done / len(SHRINKS))
            fixed, moving = (one.coarsened(shrink * one.spacing[0]) for one in images)
            start = sitk.Resample(field, fixed.to_itk())
            field = demons.Execute(fixed.to_itk(), moving.to_itk(), start)
        return cls(pose, fixed.with_data(sitk.GetArrayFromImage(field)))

    def bent(self, maps: Array) -> Array:
        """Bend ``(maps, *shape)`` of the atlas onto the posed head."""
        image = load_atlas().grid.with_data(np.stack(list(maps), -1, dtype=np.float32)).to_itk()
        bend = sitk.DisplacementFieldTransform(self.bend.to_itk())
        moved = sitk.Resample(image, bend, sitk.sitkLinear, useNearestNeighborExtrapolator=True)
        return np.array(np.moveaxis(sitk.GetArrayViewFromImage(moved), -1, 0), order="C")

    def on_scan(self, posed: Array, scan: Scan, outside: float = 0) -> Array:
        return load_atlas().grid.with_data(posed).moved(self.pose).on_grid(scan, outside)

    def scan_to_atlas(self) -> Any:
        """Return the ITK transform of points. With it ITK resamples an atlas onto the scan."""
        bend = sitk.DisplacementFieldTransform(self.bend.to_itk())
        return sitk.CompositeTransform([bend, _affine(np.linalg.inv(self.pose))])

    def atlas_to_scan(self) -> Any:
        """Return the ITK transform of points. With it ITK resamples the scan onto the atlas."""
        back = sitk.InvertDisplacementField(self.bend.to_itk(), 30, 0.05, 0.001, False)
        return sitk.CompositeTransform([_affine(self.pose), sitk.DisplacementFieldTransform(back)])


def _affine(matrix: Array) -> Any:
    lps = LPS_TO_RAS @ matrix @ LPS_TO_RAS
    return sitk.AffineTransform(lps[:3, :3].ravel().tolist(), lps[:3, 3].tolist())
