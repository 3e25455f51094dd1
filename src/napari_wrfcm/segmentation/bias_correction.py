"""Fit one bias field from the modes of the classes, and one from a single class, and choose.

The second is for thin marks on a ground, where a stain can be darker than ink elsewhere. But it
absorbs any wide object. So it must leave one ground and the same contrast, and its boundaries must
follow the image's edges better.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import agreement
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.stages.histogram import distances

GROUND = (0.8, 0.95)  # of the flat pixels: a class with so many is no ground, and surely one


def bias_corrected(prepared: Prepared, modes: Array, axes: Array) -> Prepared:
    starts = prepared.without(prepared.flat_pixels.fit(modes)), prepared.flattened
    (edges, span, _), (new_edges, new_span, ground) = (
        _split(one, len(modes), axes) for one in starts
    )
    merit = new_edges * min(new_span, span) * np.interp(ground, GROUND, (0, 1))
    return starts[int(merit > edges * span)]


def _split(prepared: Prepared, classes: int, axes: Array) -> tuple[float, float, float]:
    """Run k-means, and return how its boundaries correlate with the slope, the range of its
    classes, and the largest one's share of the flat pixels.
    """
    grid, histogram, slope = prepared.grid, prepared.histogram(axes), prepared.slope.sum(axis=0)
    prototypes = histogram.k_means(histogram.counts, classes, seed=0)
    owner = histogram.owners(prototypes)
    on_edge = grid.pick(agreement(grid, grid.place(owner[histogram.index]))) < 1
    covariance = ((slope - slope.mean()) * on_edge).mean(dtype=float)
    flat = np.bincount(owner, histogram.flat_counts)
    correlation = covariance / (slope.std() * on_edge.std() + 1e-30)
    return correlation, distances(prototypes).max(), flat.max() / flat.sum()
