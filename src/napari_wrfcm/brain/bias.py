"""A bias field that outweighs the contrast of grey and white matter.

Intensities alone cannot tell it from anatomy, but the atlas can. A milder one is left to
``segment``, since this fit would also flatten real differences between regions.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import STEP
from napari_wrfcm.brain.pattern import least_squares, quadratic
from napari_wrfcm.brain.rough_bias import weighted_median
from napari_wrfcm.brain.scan import Scan

ROUNDS = 4
WIDTH = 18  # millimetres: the blur of what a quadratic leaves
CSF_SPREAD = 0.35  # of the logarithm
MATTER_SPREADS = np.array([0.4, 0.3])  # of grey and white matter, relative to their contrast
# The field fades in between these standard deviations of its logarithm. Anatomy gives the lower.
OF_CONTRAST, OF_BRIGHTNESS = (0.26, 0.36), (0.07, 0.1)
FEWEST_VOXELS = 20_000


def strong_bias(scan: Scan, mask: Array, priors: Array) -> Array | None:
    """Return the gain on a scan's grid, or None if it is mild."""
    coarse = scan.with_data(np.where(mask, scan.data, np.float32(np.nan))).coarsened(STEP)
    inside = coarse.data > 0
    # A gain multiplies magnitudes, and means nothing for values that were centred on zero.
    if inside.sum() < max(FEWEST_VOXELS, 0.9 * np.isfinite(coarse.data).sum()):
        return None
    logs = np.log(coarse.data[inside])
    odds = np.stack([scan.with_data(one).coarsened(STEP).data[inside] / 255 for one in priors])
    places = coarse.positions(np.ones_like(inside))
    terms = quadratic(places - places[inside.ravel()].mean(axis=0)).reshape(*inside.shape, -1)

    field = np.zeros(inside.shape)
    for _ in range(ROUNDS):
        expected, trust, contrast = _expected(logs - field[inside], odds)
        error, root = logs - expected, np.sqrt(trust)
        field = terms @ least_squares(terms[inside] * root[:, None], error * root)
        field += _local_mean(error - field[inside], trust, coarse.with_data(inside))

    fitted = field[inside]
    share = np.interp(fitted.std() / contrast, OF_CONTRAST, (0, 1))
    share *= np.interp(fitted.std(), OF_BRIGHTNESS, (0, 1))
    if not share:
        return None
    field = share * (field.clip(fitted.min(), fitted.max()) - fitted.mean())
    return np.asarray(np.exp(coarse.with_data(field).extended().on_grid(scan, 0)))


def _expected(logs: Array, odds: Array) -> tuple[Array, Array, float]:
    """Return each voxel's value as grey or white matter, the trust in it, and their contrast."""
    prototypes = np.array([weighted_median(logs[::7], row[::7] ** 4) for row in odds])[:, None]
    contrast = max(float(np.ptp(prototypes[1:])), 0.01)
    spreads = np.r_[CSF_SPREAD, contrast * MATTER_SPREADS][:, None]
    chances = odds**2 * np.exp(-0.5 * np.square((logs - prototypes) / spreads)) / spreads + 1e-9
    chances /= chances.sum(axis=0) + 0.02  # A voxel like no tissue counts for none.
    weights = (chances * odds / spreads**2)[1:]
    trust = weights.sum(axis=0)
    return (weights * prototypes[1:]).sum(axis=0) / trust, trust, contrast


def _local_mean(values: Array, weights: Array, where: Scan) -> Array:
    sums = np.zeros((2, *where.data.shape), np.float32)
    sums[:, where.data] = weights * values, weights
    total, weight = (where.with_data(a).coarsened(WIDTH / 3).blurred(WIDTH) for a in sums)
    mean = total.with_data(total.data / (weight.data + 0.02 * weight.data.max()))
    return mean.extended().on_grid(where, 0)
