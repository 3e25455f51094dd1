"""Bend the atlas onto a brain that lies on its grid, with SimpleITK's demons."""

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import DEEP, load_atlas
from napari_wrfcm.io.formats.itk import sitk

SHRINKS = (4, 2)  # 8 mm, then 4 mm. Finer steps take four times as long, and label no better.
ROUNDS = 20
SHALLOW_CSF = 0.4  # Near the surface, what is not tissue may as well be bone, or a stripped 0.


def tissue_priors(brain: Array, prototypes: Array, progress: Progress) -> Array:
    """Return the three maps, given the stripped brain and the value of each tissue in it."""
    atlas, top = load_atlas(), prototypes.max()
    # The atlas is painted in the scan's own contrast, and stands in where the scan ends.
    painted = np.tensordot(prototypes, atlas.tissues, 1)
    brain = np.where(np.isnan(brain), painted, brain.clip(0, 1.2 * top))
    fixed, moving = (sitk.GetImageFromArray((a / top).astype(np.float32)) for a in (brain, painted))

    demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
    demons.SetNumberOfIterations(ROUNDS)
    demons.SetStandardDeviations(1)
    demons.SetMaximumRMSError(0)  # Stopping on a sum over threads would not be repeatable.
    field = sitk.Image(fixed.GetSize(), sitk.sitkVectorFloat64)
    for done, shrink in enumerate(SHRINKS):
        progress("Bending the atlas", done / len(SHRINKS))
        small = [sitk.BinShrink(image, [shrink] * 3) for image in (fixed, moving)]
        field = demons.Execute(*small, sitk.Resample(field, small[0]))

    bend = sitk.DisplacementFieldTransform(field)
    grey, white = (
        sitk.GetArrayFromImage(sitk.Resample(sitk.GetImageFromArray(tissue), bend))
        for tissue in atlas.tissues[1:]
    )
    csf = np.maximum(1 - grey - white, 0)
    return np.stack([np.where(atlas.depth.data > DEEP, csf, SHALLOW_CSF * csf), grey, white])
