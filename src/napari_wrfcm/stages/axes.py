"""The directions, among an image's channels, along which its classes are told apart."""

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import nearest
from napari_wrfcm.stages.histogram import Histogram, k_means_runs
from napari_wrfcm.stages.score import pair_steps

MOST_AXES = 5  # unless there are more classes
SPARE = 3  # components of the mixture, for mixed pixels and for classes that nobody asked for


def minimum_noise_fraction(grid: Grid, smoothed: Array, classes: int) -> Array:
    """Return ``(axes, channels)``, along each of which pixels two apart differ equally.

    So noisy bands and fine texture count for little, and a hue that fills whole regions for much.
    """
    if len(smoothed) == 1:
        return np.ones((1, 1))
    local, pairs, inside = np.zeros((len(smoothed),) * 2), 1, grid.inside
    for step in pair_steps(grid):
        first = grid.index[inside[grid.index + step] * inside[grid.index + 2 * step] > 0]
        difference = smoothed.take(first, axis=1) - smoothed.take(first + 2 * step, axis=1)
        local, pairs = local + difference.astype(float) @ difference.T, pairs + len(first)
    local = local / pairs + 0.01 * np.eye(len(local))  # A channel may be constant.
    total = np.cov(grid.pick(smoothed), bias=True)
    # Among hundreds of bands some faint direction is always smooth, so whiten only the main ones.
    main = _discriminants(total, np.diag(np.diag(local)))[: max(MOST_AXES, classes)]
    return _normalized(_discriminants(main @ total @ main.T, main @ local @ main.T) @ main)


def discriminant_axes(histogram: Histogram, classes: int, seed: int) -> Array:
    """Return ``(axes, channels)``, along each of which the pixels of a class differ equally.

    Shade and an upsampled band are smooth, but they vary within every class, and so count for
    little here. The classes are those of a Gaussian mixture with one covariance, which is fitted
    to the flat pixels by expectation-maximisation.
    """
    weights, count = histogram.flat_counts, min(classes + SPARE, 255)  # Owners are uint8.
    # Unless the points are whitened, k-means spends every component on the shade.
    total = histogram.pooled(weights[None])[1]
    white = histogram.points @ _discriminants(np.eye(len(total)), total).T
    start = k_means_runs(white, np.sqrt(weights), count, seed)[0]
    members = weights * (nearest(white.T, start) == np.arange(count)[:, None])
    for _ in range(15):
        means, within = histogram.pooled(members)
        slopes = np.linalg.solve(within, means.T).T
        intercepts = np.log(members.sum(axis=1) + 1e-9) - (slopes * means).sum(axis=1) / 2
        log_odds = slopes @ histogram.points.T + intercepts[:, None]
        members = weights * scipy.special.softmax(log_odds, axis=0)
    return _normalized(_discriminants(np.cov(means.T), within) @ histogram.axes)


def _discriminants(signal: Array, noise: Array) -> Array:
    """Return rows that whiten one covariance, and leave the most of the other in the first."""
    return np.asarray(scipy.linalg.eigh(signal, noise)[1].T[::-1])


def _normalized(axes: Array) -> Array:
    """Along none of them is the noise then above 1."""
    return np.asarray(axes / np.linalg.norm(axes, 2))
