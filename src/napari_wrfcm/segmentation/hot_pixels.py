"""Stage: repair lone pixels far outside the image's range, which would take a class."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.segmentation.units import WHITE


def repair_hot_pixels(grid: Grid, x: Array) -> Array:
    """Replace them by their neighbours' median. Wild pixels that touch are an object, and stay."""
    wild = np.abs(x - WHITE / 2) > WHITE
    if not wild.any():
        return x
    lone = wild & (grid.ring.sum(wild.astype(np.float32)) == 0)
    return np.where(lone, grid.ring.median(x), x)
