"""Lesions are what the tissue model does not explain."""

import numpy as np
from scipy import ndimage

from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import STEP
from napari_wrfcm.brain.mixture import TissueModel, robust_spread
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.brain.voxels import Voxels

# Of a lesion's core and of the rest of it: how far it is above grey matter in a FLAIR, in
# standard deviations, and how likely white matter is there in the atlas
BRIGHTER, WHITE = (3.5, 2.0), (0.5, 0.05)
LEAST_CORE = 0.003  # millilitres
LEAST_DEPTH = 6  # millimetres
EDGE = 0.3  # A voxel is part of a lesion if so much of the millimetre around it is.
FLAIR_CSF, FLAIR_WHITE = 0.6, 1.05  # the most that they are in a FLAIR, relative to grey matter

SURELY_WHITE, BELOW_CORTEX = 0.9, 10  # the atlas's share, and millimetres
OUTLIER = 8  # spreads from any mixture of tissues
LEAST_REGION = 0.5  # millilitres: smaller ones are folds that the atlas lacks


def find_lesions(
    voxels: Voxels, values: Array, fractions: Array, priors: Priors, model: TissueModel
) -> Array:
    """Mark the regions of white matter that are brighter in the FLAIR than any healthy tissue."""
    flair, scan = values[_flair_channel(model)], voxels.inside
    grey = flair[fractions[1] * priors.cortex > 0.5]
    score = (flair - np.median(grey)) / (robust_spread(grey) + 1e-30) if grey.size else 0 * flair
    core, rest = (
        (score > brighter) & (priors.white > white) & (priors.depth > LEAST_DEPTH)
        for brighter, white in zip(BRIGHTER, WHITE, strict=True)
    )
    regions = ndimage.label(voxels.in_box(rest[None])[0])[0][scan.data]
    lesions = rest & (np.bincount(regions, core) * scan.voxel_ml >= LEAST_CORE)[regions]
    around = scan.with_data(voxels.in_box(lesions[None].astype(np.float32))[0]).blurred(1)
    return np.asarray(lesions | (around.data[scan.data] > EDGE))


def unexplained_ml(voxels: Voxels, owner: Array, misfit: Array, priors: Priors) -> float:
    """Return the volume of the solid regions that are like no tissue, or not the white matter
    that belongs there.
    """
    odd = ((owner != 2) & (priors.white > SURELY_WHITE)) | (misfit > OUTLIER)
    marked = voxels.in_box(odd[None] & (priors.depth > BELOW_CORTEX))[0]
    share = voxels.inside.with_data(marked).coarsened(STEP).blurred(1.5)
    sizes = np.bincount(ndimage.label(share.data > 0.5)[0].ravel())[1:] * share.voxel_ml
    return float(sizes[sizes > LEAST_REGION].sum())


def _flair_channel(model: TissueModel) -> int:
    """In a FLAIR the CSF is dark, and white matter is no brighter than grey."""
    csf, grey, white = model.prototypes[1:] - np.minimum(model.prototypes[:2].min(axis=0), 0)
    is_flair = (csf < FLAIR_CSF * grey) & (white < FLAIR_WHITE * grey)
    if not is_flair.any():
        raise ValueError(
            "Finding lesions needs a FLAIR, and no contrast here looks like one. Add it as a "
            "further contrast, or give a mask of the lesions."
        )
    return int(np.flatnonzero(is_flair)[-1])
