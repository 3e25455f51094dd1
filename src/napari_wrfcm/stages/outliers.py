"""Outliers: values that belong to no class. They define no prototype, and end in the residual.

Each takes the value that its neighbours suggest. A lone one is also told by them. Those that touch,
as in a vessel, might be a class, so they stay until the classes are known.
"""

import math
from dataclasses import astuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import dilated, nearest
from napari_wrfcm.stages.noise import Noise
from napari_wrfcm.stages.units import MIN_SIGMA, WHITE

FEW = 0.0025  # of the pixels: so many may be only dust
LINE = 0.03  # the prior odds that a pixel lies on a thin line


def repair_hot_pixels(grid: Grid, x: Array) -> Array:
    """Replace lone pixels far outside 0..255, which no sum of squares could hold."""
    is_outlier = np.abs(x - WHITE / 2) > WHITE
    if not is_outlier.any():
        return x
    is_outlier &= grid.ring.sum(is_outlier.astype(np.float32)) == 0
    return np.where(is_outlier, grid.ring.median(x), x)


def remote_pixels(grid: Grid, x: Array) -> Array:
    """Find the few that lie over half its width outside the range of the rest, and their edges."""
    values, few = grid.pick(x), int(FEW * len(grid.index))
    low, high = np.sort(values)[:, [few, -1 - few]].T[..., None]
    is_remote = (np.abs(values - (low + high) / 2) > high - low + 1).any(axis=0)
    if not is_remote.any():
        return np.zeros(0, int)
    return np.flatnonzero(dilated(grid, grid.place(is_remote) > 0, steps=2))


def reject_outliers(grid: Grid, x: Array, prototypes: Array, threshold: float) -> Array:
    """Replace the pixels that lie farther than the threshold from every prototype."""
    prototypes, is_outlier = prototypes.astype(np.float32), grid.inside > 0
    for prototype in prototypes:
        is_outlier &= np.square(x - prototype[:, None]).sum(axis=0) > threshold**2
        if not is_outlier.any():
            return x
    is_sound = grid.inside * ~is_outlier
    sound = grid.ring.sum(is_sound[None])
    around = grid.ring.sum(x * is_sound) / np.maximum(sound, 1)
    closest = prototypes.T.take(nearest(x, prototypes), axis=1)  # for the inside of a wide one
    is_thin = sound >= np.maximum(grid.ring.total / 2, 1)
    return np.where(is_outlier, np.where(is_thin, around, closest), x)


def remove_impulses(grid: Grid, x: Array, noise: Noise) -> Array:
    """Move each pixel to its neighbours' median, as far as it is likely to be an impulse."""
    if not noise.rate.any():
        return x
    sigma, rate, extreme_rate, low, high = (a.astype(np.float32)[:, None] for a in astuple(noise))
    span = np.maximum(high - low, 1e-3)
    sigma = np.maximum(sigma, MIN_SIGMA * span)
    extreme = np.abs(x - (low + high) / 2) >= 0.4999 * span
    impulse = rate * sigma / span + extreme * extreme_rate / 2
    median = grid.ring.median(x)
    # A line may have any value. Two neighbours share it, which impulses do only by chance.
    odds = (1 - rate) / (2 * math.sqrt(math.pi) * impulse + 1e-9)
    pairs = _like_pairs(grid, x / sigma, where=np.abs(x - median) > 3 * sigma)
    on_line = LINE * sigma / span * odds**2 * pairs

    def repaired(median: Array, width: float) -> Array:
        square = np.minimum(np.square((x - median) / (width * sigma)), 100)
        genuine = (1 - rate) * (np.exp(-square / 2) / (width * math.sqrt(2 * math.pi)) + on_line)
        return np.asarray(median + (x - median) * (genuine / (genuine + impulse)))

    # The second round judges by neighbours that are repaired already.
    return repaired(grid.ring.median(repaired(median, 1.5)), 1.25)


def _like_pairs(grid: Grid, x: Array, where: Array) -> Array:
    """Return the share of the pairs of neighbours that have a pixel's value, within the noise."""
    (rows, pixels), offsets = np.nonzero(where), grid.ring.offsets
    singles, pairs = np.zeros((2, len(pixels)), np.float32)
    for there in (pixels + offset for offset in offsets):
        square = np.minimum(np.square(x[rows, there] - x[rows, pixels]), 100)
        alike = grid.inside[there] * np.exp(-square / 4)
        singles, pairs = singles + alike, pairs + alike * singles
    shares = np.zeros_like(x)
    shares[rows, pixels] = pairs / max(math.comb(len(offsets), 2), 1)
    return shares
