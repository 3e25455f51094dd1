"""Grey matter is not equally bright everywhere: the deep nuclei lie halfway to white matter."""

import numpy as np
from scipy import ndimage

from napari_wrfcm._types import Array
from napari_wrfcm.brain.priors import Priors, steepness
from napari_wrfcm.brain.scan import Scan

CORTEX_WIDTH, NUCLEUS_WIDTH = 20, 5  # millimetres
CORTEX_TRUST = 0.7  # Part of what the cortex's brightness shows is its thickness.
DILUTION = 1.35  # The white matter at a nucleus's edge lessens its contrast by this factor.


def grey_shift(head: Scan, brain: Array, priors: Priors, grey: float, white: float) -> Array:
    """Return what to add to grey matter's prototype, for a corrected head on the atlas's grid."""
    contrast = white - grey
    # 0 at grey matter's prototype, and 1 at white matter's
    pallor = np.nan_to_num((head.data - grey) / np.float32(contrast or 1), nan=9).clip(-9, 9)
    near_nuclei = ndimage.maximum_filter(priors.nuclei, 3)

    weights = priors.cortex**4 * (brain & (abs(pallor - 0.3) < 1))
    weights /= 1 + np.square(steepness(pallor) / np.float32(0.15))
    varied = pallor - (weights * pallor).sum() / (weights.sum() + np.float32(1e-6))
    cortex = CORTEX_TRUST * _local_mean(head, varied, weights, CORTEX_WIDTH).clip(-0.5, 0.5)

    weights = priors.nuclei**4 * (abs(pallor - 0.5) < 2)
    nuclei = (1 - DILUTION * (1 - _local_mean(head, pallor, weights, NUCLEUS_WIDTH))).clip(0, 1.2)
    return np.asarray(contrast * (cortex + near_nuclei * (nuclei - cortex)), np.float32)


def _local_mean(grid: Scan, values: Array, weights: Array, width: float) -> Array:
    sums = (grid.with_data(one).coarsened(0.8 * width) for one in (weights * values, weights))
    total, weight = (one.blurred(0.95 * width) for one in sums)
    mean = total.with_data(total.data / (weight.data + 0.002 * weight.data.max() + 1e-9))
    return mean.extended().on_grid(grid, 0)
