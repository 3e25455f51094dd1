"""A rough bias correction from the atlas, so that one threshold serves the whole head."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import DEEP, load_atlas
from napari_wrfcm.brain.pattern import least_squares, quadratic
from napari_wrfcm.brain.scan import Scan

ROUNDS = 4


def roughly_corrected(scan: Scan) -> tuple[Scan, Array]:
    """Return a scan on the atlas's grid without its bias field, and the value of each tissue."""
    atlas = load_atlas()
    scan = scan.with_data(scan.data - np.nanpercentile(scan.data, 0.5))  # Air becomes 0.
    inside = (atlas.depth.data > 2) & np.isfinite(scan.data)
    every = slice(None, None, 7)
    values, shares = scan.data[inside][every], atlas.tissues[:, inside][:, every]
    terms = quadratic(scan.positions(inside)[every])
    weights = shares**4
    weights[0] *= atlas.depth.data[inside][every] > DEEP

    gain = np.zeros(terms.shape[1])
    for _ in range(ROUNDS):
        corrected = values / np.exp(terms @ gain)
        prototypes = np.array([weighted_median(corrected, row) for row in weights])
        # Grey and white matter are both near their mean, even where the atlas mistakes them.
        expected = prototypes[1:] @ shares[1:] / (shares[1:].sum(axis=0) + 1e-6)
        error = np.log(np.maximum(corrected, 1e-3) / np.maximum(expected, 1e-3))
        trust = shares[1:].sum(axis=0) ** 4 / (1 + np.square(error / 0.25))
        gain += least_squares(terms * trust[:, None], error * trust)

    fitted = terms @ gain
    everywhere = quadratic(scan.positions(np.ones_like(inside))) @ gain
    field = np.exp(everywhere.clip(fitted.min() - 0.1, fitted.max() + 0.1)).reshape(inside.shape)
    return scan.with_data((scan.data / field).astype(np.float32)), prototypes


def weighted_median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights + 1e-9, method="inverted_cdf"))
