"""A first bias field, which needs no classes: what varies smoothly between the image's edges.

Under a strong field the first labels split a class in two. A field that is fitted to those labels
then puts a step between the halves, and so keeps them apart.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.bias_field import WIDTHS, BiasField, FlatPixels, local_mean, shrinkage

DEGREE = 4
ROUNDS = 8  # of the widest local means. Finer ones would absorb an object whose edge has a gap.
EDGE = 0.15  # the flatness below which a pixel parts two regions
CHANCE = 3  # Where edges are faint, regions merge, and a round head explains twice what it leaves.


def rough_bias(flat: FlatPixels, x: Array, cell: Array, region: Array) -> BiasField:
    """Fit a polynomial and local means to ``(channels, pixels)``. Each region has its own mean."""
    cells, terms = flat.cells, flat.cells.monomials(DEGREE)
    size, width = terms.shape[1], max(cells.shape) * WIDTHS[0]
    # The pixels that share a region and a cell are fitted as one.
    keys = region * np.intp(size) + cell
    keys, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    region, at = np.divmod(keys, size)
    sizes = np.maximum(np.bincount(region, counts), 1)

    def centred(values: Array) -> Array:
        return np.asarray(values - (np.bincount(region, values * counts) / sizes)[region])

    varied, mean = np.array([centred(term) for term in terms[:, at]]), x.mean(axis=1, dtype=float)
    slope, shifts, explained, left = flat.usual_slope(mean), [], 0, 1e-3 * x.size
    for channel, row in enumerate(x):
        values = np.bincount(group, row) / counts
        target = centred(values)
        response = 1 + slope[channel] * (values - target - mean[channel])
        design, weight = varied * response, np.bincount(at, counts * response**2, size)
        normal = np.einsum("tg,sg->ts", design * counts, design)
        normal += 1e-4 * len(row) * np.eye(len(terms))  # It settles what the regions leave open.
        pull = np.einsum("tg,g->t", design, counts * target)
        shift = np.einsum("t,tc->c", np.linalg.solve(normal, pull), terms)
        average = local_mean(cells, weight, width)
        for _ in range(ROUNDS):
            pull = counts * response * (target - response * centred(shift[at]))
            shift += average(np.bincount(at, pull, size))
        rest = target - response * centred(shift[at])
        explained += (counts * (target**2 - rest**2)).sum()
        left += np.square(row - (values - rest)[group]).sum()
        shifts.append((shift - np.average(shift[at], weights=counts)).reshape(cells.shape))
    # All channels keep the same share, or the field would change the hue.
    shrunk = np.multiply(shifts, shrinkage(explained, left, CHANCE))
    return BiasField(cells, *(np.array(one, np.float32) for one in (shrunk, slope, mean)))
