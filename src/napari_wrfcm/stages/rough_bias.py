"""A first bias field, which needs no classes: what varies smoothly between the image's edges.

Under a strong field the first labels split a class in two. A field that is fitted to those labels
then puts a step between the halves, and so keeps them apart.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.bias_field import BiasField, FlatPixels, shrinkage

DEGREE = 4
EDGE = 0.15  # the flatness below which a pixel parts two regions
CHANCE = 3  # Where edges are faint, regions merge, and a round head explains twice what it leaves.


def rough_bias(flat: FlatPixels, x: Array, cell: Array, region: Array) -> BiasField:
    """Fit a polynomial to ``(channels, pixels)``, in which each region has a mean of its own."""
    terms = flat.cells.monomials(DEGREE)
    # The pixels that share a region and a cell are fitted as one.
    keys = region * np.intp(terms.shape[1]) + cell
    keys, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    region, at = np.divmod(keys, terms.shape[1])
    sizes = np.maximum(np.bincount(region, counts), 1)

    def region_mean(values: Array) -> Array:
        return np.asarray((np.bincount(region, values * counts) / sizes)[region])

    varied = np.array([term - region_mean(term) for term in terms[:, at]])
    mean = x.mean(axis=1, dtype=float)
    slope, shifts = flat.usual_slope(mean), []
    for channel, row in enumerate(x):
        values = np.bincount(group, row) / counts
        base = region_mean(values)
        design = varied * (1 + slope[channel] * (base - mean[channel]))
        normal = np.einsum("tg,sg->ts", design * counts, design)
        pull = np.einsum("tg,g->t", design, counts * (values - base))
        # The ridge settles what the regions leave open.
        weights = np.linalg.solve(normal + 1e-4 * len(row) * np.eye(len(terms)), pull)
        explained = weights @ (2 * pull - normal @ weights)
        left = max(np.square(row - base[group]).sum() - explained, 0) + 1e-3 * len(row)
        shift = np.einsum("t,tc->c", weights, terms) * shrinkage(explained, left, CHANCE)
        shifts.append((shift - np.average(shift[at], weights=counts)).reshape(flat.cells.shape))
    return BiasField(flat.cells, *(np.array(one, np.float32) for one in (shifts, slope, mean)))
