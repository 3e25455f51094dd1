"""Smoothing that keeps edges. Values are in units of the noise's standard deviation."""

import math

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Window
from napari_wrfcm.segmentation import kernels


def smooth(grid: Grid, x: Array, guide: Array) -> Array:
    """Average each pixel with the neighbours that resemble it in a blurred copy of the guide."""
    return _guided_mean(_gaussian(grid, 1.2), x, _gaussian(grid, 0.7).mean(guide), tolerance=0.8)


def smooth_again(grid: Grid, smoothed: Array, passes: int, tolerance: float = 0.6) -> Array:
    """Go on smoothing an image that is calm enough to be its own guide."""
    window = _gaussian(grid, 1.5)
    for _ in range(passes):
        smoothed = _guided_mean(window, smoothed, smoothed, tolerance)
    return smoothed


def _guided_mean(window: Window, x: Array, guide: Array, tolerance: float) -> Array:
    grid = window.grid
    rate = np.float32(0.5 / (tolerance**2 * math.sqrt(len(x))))
    out = grid.zeros(len(x))
    kernels.guided_mean(
        x, guide, rate, window.offsets, window.weights, grid.inside, grid.spans, out
    )
    return out


def _gaussian(grid: Grid, width: float) -> Window:
    return grid.window(lambda distance: np.exp(-0.5 * (distance / width) ** 2), centre=1)
