"""Stage: tell the pixels that lie on a plateau from those on the way between two."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid

FLAT = 0.3  # the share of the pixels that count as level in any image
LEAST_SLOPE = 0.05  # in units of the noise: less is round-off in a clean image


def slopes(grid: Grid, flattened: Array) -> Array:
    """Return the range of each pixel's neighbours, as ``(channels, pixels)``."""
    return grid.pick(grid.ring.range(flattened))


def plateau_weights(slope: Array) -> Array:
    """Return a weight for each pixel: 1 where the image is level, and near 0 on an edge."""
    steepest = slope.max(axis=0)
    rank = int(FLAT * len(steepest))
    usual = max(np.partition(steepest, rank)[rank], np.float32(LEAST_SLOPE))
    return np.asarray(1 / np.square(1 + np.square(np.minimum(steepest / usual, 1e4))))
