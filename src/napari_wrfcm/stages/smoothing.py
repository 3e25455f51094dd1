"""Smoothing that preserves edges. Values are in units of the noise's standard deviation."""

import math

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Window
from napari_wrfcm.lattice.jit import decay, f32, kernel, scratch
from napari_wrfcm.lattice.labels import agreement
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.noise import Noise
from napari_wrfcm.stages.tuning import FAINT

# How much a class's flattest pixels vary, relative to all: if it is all detail, and if all noise
DETAIL = (0.25, 0.7)
ALIKE = 2  # standard deviations of the classes' scatter
FINE = 0.16  # Anatomy is fine where this share of neighbours is of another class.


def usual_passes(grid: Grid) -> int:
    """One pass in a volume averages about as many pixels as two in a plane."""
    return 1 if len(grid.ring.offsets) > 8 else 2


def passes_for(grid: Grid, gap: float) -> int:
    """Classes that are faint need more, as the square of the noise over the gap between them."""
    usual = usual_passes(grid)
    return int(np.clip(round(usual * (FAINT / max(gap, 1e-3)) ** 2), usual, 3 * usual))


def smooth(grid: Grid, x: Array, guide: Array, passes: int) -> Array:
    """Average each pixel with the neighbours that resemble it in a blurred copy of the guide."""
    if not passes:
        return x
    blurred = _gaussian(grid, 0.7, centre=1).mean(guide)
    x = _guided_mean(_gaussian(grid, 1.2), x, blurred, tolerance=0.8)
    for _ in range(passes - 1):  # By now it is smooth enough to be its own guide.
        x = _guided_mean(_gaussian(grid, 1.5), x, x, tolerance=0.6)
    return x


def smooth_along(grid: Grid, u: Array, guide: Array, passes: int) -> Array:
    """Average memberships between neighbours whose guides differ by no more than about 1."""
    for _ in range(passes):
        u = _guided_mean(_gaussian(grid, 1.5), u, guide, tolerance=1)
    return u


def scatter_axes(histogram: Histogram, owner: Array) -> Array | None:
    """Return rows along which two pixels of one class differ by up to about 1, noise aside.

    Texture and correlated noise outlast ``smooth``. None if the classes have neither.
    """
    members = histogram.flattest * (owner == np.arange(owner.max() + 1)[:, None])
    variances, directions = np.linalg.eigh(histogram.pooled(members)[1])
    if (beyond_noise := 1 - 1 / variances.max()) <= 0:
        return None
    return np.asarray(directions.T / (ALIKE * np.sqrt(beyond_noise * variances))[:, None])


def measure_blend(grid: Grid, x: Array, owner: Array, noise: Noise) -> float:
    """Return how much of the smoothing to use: less, where fine detail has inflated sigma.

    Noise is as strong in the flattest quarter of a class as in the rest, and detail is not.
    """
    fineness = min((1 - grid.pick(agreement(grid, owner)).mean()) / FINE, 1)
    owner = grid.pick(owner)
    median, slope = (grid.pick(field) for field in grid.ring.median_and_range(x))
    away, slope = np.abs(grid.pick(x) - median).clip(0, 4).sum(axis=0), slope.max(axis=0)
    least = 1.0
    for i in range(int(owner.max()) + 1):
        members = np.flatnonzero((owner == i) & (slope > 0))  # Clipped pixels have no say.
        if len(members) >= 400:
            own, steep, quarter = away.take(members), slope.take(members), len(members) // 4
            flat = own.compress(steep <= np.partition(steep, quarter)[quarter] + 1e-3)
            least = min(least, flat.mean(dtype=float) / (own.mean(dtype=float) + 1e-9))
    # Repairing impulses hides noise from this measure, and leaves errors of its own.
    detail = np.interp(least + 5 * noise.rate.max(), DETAIL, (1, 0))
    return round(float(1 - fineness * detail), 2)


def _guided_mean(window: Window, x: Array, guide: Array, tolerance: float) -> Array:
    grid = window.grid
    rate = np.float32(0.5 / (tolerance**2 * math.sqrt(len(guide))))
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
    last, last_guide, partial, similarity, total = len(x) - 1, len(guide) - 1, 0, 1, 2
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for j in range(size):
            work[total, j] = 1
        for channel in range(len(x)):
            for j in range(size):
                out[channel, at + j] = x[channel, at + j]
        for n in range(len(offsets)):
            there, weight = at + offsets[n], weights[n]
            for channel in range(last_guide):
                before = f32(channel > 0)
                for j in range(size):
                    gap = guide[channel, at + j] - guide[channel, there + j]
                    work[partial, j] = before * work[partial, j] + gap * gap
            for j in range(size):
                gap = guide[last_guide, at + j] - guide[last_guide, there + j]
                alike = weight * inside[there + j] * decay(rate * (work[partial, j] + gap * gap))
                work[similarity, j] = alike
                work[total, j] += alike
                out[last, at + j] += alike * x[last, there + j]
            for channel in range(last):
                for j in range(size):
                    out[channel, at + j] += work[similarity, j] * x[channel, there + j]
        for channel in range(len(x)):
            for j in range(size):
                out[channel, at + j] *= inside[at + j] / work[total, j]
