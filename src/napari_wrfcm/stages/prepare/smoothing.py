"""Smoothing that keeps edges. Values are in units of the noise's standard deviation."""

import math

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Window
from napari_wrfcm.lattice.jit import decay, f32, kernel, scratch


def smooth(grid: Grid, x: Array, guide: Array) -> Array:
    """Average each pixel with the neighbours that resemble it in a blurred copy of the guide."""
    blurred = _gaussian(grid, 0.7, centre=1).mean(guide)
    return _guided_mean(_gaussian(grid, 1.2), x, blurred, tolerance=0.8)


def smooth_again(grid: Grid, smoothed: Array, passes: int, tolerance: float = 0.6) -> Array:
    """Go on smoothing an image that is smooth enough to be its own guide."""
    window = _gaussian(grid, 1.5)
    for _ in range(passes):
        smoothed = _guided_mean(window, smoothed, smoothed, tolerance)
    return smoothed


def _guided_mean(window: Window, x: Array, guide: Array, tolerance: float) -> Array:
    grid = window.grid
    rate = np.float32(0.5 / (tolerance**2 * math.sqrt(len(x))))
    given, out = (x, guide, rate, window.steps, window.weights, grid.inside), grid.zeros(len(x))
    grid.on_spans(lambda spans: _guided_mean_kernel(*given, spans, out, scratch(3)))
    return out


def _gaussian(grid: Grid, width: float, centre: float = 0) -> Window:
    return grid.window(lambda distance: np.exp(-0.5 * (distance / width) ** 2), centre)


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
    work: Array,
) -> None:
    """out_j = the mean of x_n, weighted by k_nj exp(-rate |guide_n - guide_j|^2).

    The window has no centre: x_j itself has the weight 1.
    """
    last, partial, likeness, total = len(x) - 1, 0, 1, 2
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for j in range(size):
            work[total, j] = 1
        for channel in range(len(x)):
            for j in range(size):
                out[channel, at + j] = x[channel, at + j]
        for n in range(len(offsets)):
            there, weight = at + offsets[n], weights[n]
            for channel in range(last):
                before = f32(channel > 0)
                for j in range(size):
                    gap = guide[channel, at + j] - guide[channel, there + j]
                    work[partial, j] = before * work[partial, j] + gap * gap
            for j in range(size):
                gap = guide[last, at + j] - guide[last, there + j]
                alike = weight * inside[there + j] * decay(rate * (work[partial, j] + gap * gap))
                work[likeness, j] = alike
                work[total, j] += alike
                out[last, at + j] += alike * x[last, there + j]
            for channel in range(last):
                for j in range(size):
                    out[channel, at + j] += work[likeness, j] * x[channel, there + j]
        for channel in range(len(x)):
            for j in range(size):
                out[channel, at + j] *= inside[at + j] / work[total, j]
