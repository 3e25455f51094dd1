"""How far the boundary of a region lies from the true one."""

import math

import numpy as np
from scipy.spatial import KDTree

from napari_wrfcm._types import Array


def boundary_distance(found: Array, true: Array, edges: Array) -> float:
    """Return the 95% Hausdorff distance: that percentile of the distances from each region's
    boundary pixels to the other's, pooled. It is infinite if only one region is empty.

    ``edges`` has a pixel's edge along each of the last axes as its columns. Leading axes, such as
    time, hold separate images.
    """
    space = found.shape[found.ndim - edges.shape[1] :]
    pairs = zip(found.reshape(-1, *space), true.reshape(-1, *space), strict=True)
    distances = []
    for one, other in (map(_boundary, pair) for pair in pairs):
        distances += [_distances(one, other, edges), _distances(other, one, edges)]
    pooled = np.concatenate(distances)
    if not len(pooled) or np.isinf(np.percentile(pooled, 95, method="higher")):
        return math.inf if len(pooled) else 0
    return float(np.percentile(np.nan_to_num(pooled), 95))


def _boundary(region: Array) -> Array:
    """Return the region's pixels that share a face with one outside it, or with the frame."""
    padded, inner = np.pad(region, 1), region.copy()
    for axis, size in enumerate(region.shape):
        for start in (0, 2):
            index = [slice(1, -1)] * region.ndim
            index[axis] = slice(start, start + size)
            inner &= padded[*index]
    return np.asarray(region & ~inner)


def _distances(start: Array, goal: Array, edges: Array) -> Array:
    if not goal.any():
        return np.full(np.count_nonzero(start), np.inf)
    tree = KDTree(np.argwhere(goal) @ edges.T, balanced_tree=False, compact_nodes=False)
    apart = tree.query(np.argwhere(start & ~goal) @ edges.T)[0]
    return np.pad(apart, (0, int(np.count_nonzero(start & goal))))
