"""Smoothing that keeps edges. Values are in units of the noise's standard deviation."""

import math

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Window
from napari_wrfcm.lattice.jit import SPAN, decay, f32, kernel


def smooth(grid: Grid, x: Array, guide: Array) -> Array:
    """Average each pixel with the neighbours that resemble it in a blurred copy of the guide."""
    return _guided_mean(_gaussian(grid, 1.2), x, _gaussian(grid, 0.7).mean(guide), tolerance=0.8)


def smooth_again(grid: Grid, smoothed: Array, passes: int, tolerance: float = 0.6) -> Array:
    """Go on smoothing an image that is smooth enough to be its own guide."""
    window = _gaussian(grid, 1.5)
    for _ in range(passes):
        smoothed = _guided_mean(window, smoothed, smoothed, tolerance)
    return smoothed


def _guided_mean(window: Window, x: Array, guide: Array, tolerance: float) -> Array:
    grid = window.grid
    rate = np.float32(0.5 / (tolerance**2 * math.sqrt(len(x))))
    out = grid.zeros(len(x))
    _guided_mean_kernel(
        x, guide, rate, window.offsets, window.weights, grid.inside, grid.spans, out
    )
    return out


def _gaussian(grid: Grid, width: float) -> Window:
    return grid.window(lambda distance: np.exp(-0.5 * (distance / width) ** 2), centre=1)


@kernel
def _guided_mean_kernel(
    x: Array,
    guide: Array,
    rate: np.float32,
    offsets: Array,
    weights: Array,
    inside: Array,
    spans: Array,
    out: Array,
) -> None:
    """out_j = the mean of x_n, weighted by k_nj exp(-rate |guide_n - guide_j|^2)."""
    scratch = np.empty((2, SPAN), np.float32)
    likeness, total = scratch[0], scratch[1]
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for j in range(size):
            total[j] = f32(1e-20)
        for n in range(len(offsets)):
            there, weight = start + offsets[n], weights[n]
            for j in range(size):
                likeness[j] = 0
            for channel in range(len(x)):
                own, other = guide[channel, start:], guide[channel, there:]
                for j in range(size):
                    likeness[j] += (own[j] - other[j]) * (own[j] - other[j])
            keep = inside[there:]
            for j in range(size):
                likeness[j] = weight * keep[j] * decay(rate * likeness[j])
                total[j] += likeness[j]
            for channel in range(len(x)):
                value, mean = x[channel, there:], out[channel, start:]
                for j in range(size):
                    mean[j] += likeness[j] * value[j]
        for channel in range(len(x)):
            mean, keep = out[channel, start:], inside[start:]
            for j in range(size):
                mean[j] *= keep[j] / total[j]
