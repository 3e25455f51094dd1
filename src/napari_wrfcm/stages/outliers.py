"""Outliers: values that belong to no class. They define no prototype, and end in the residual.

A lone one is told by its neighbours, before any class is known. Those that touch, as in a vessel,
are told by their distance from every class, and WRFCM's weights reject them.
"""

import math
from dataclasses import astuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.noise import Noise
from napari_wrfcm.stages.units import MIN_SIGMA, WHITE


def repair_hot_pixels(grid: Grid, x: Array) -> Array:
    """Give lone pixels far outside 0..255 their neighbours' median. No square could hold them."""
    wild = np.abs(x - WHITE / 2) > WHITE
    if not wild.any():
        return x
    lone = wild & (grid.ring.sum(wild.astype(np.float32)) == 0)
    return np.where(lone, grid.ring.median(x), x)


def remove_impulses(grid: Grid, x: Array, noise: Noise) -> Array:
    """Move each pixel to its neighbours' median, as far as it is likely to be an impulse."""
    if not noise.rate.any():
        return x
    sigma, rate, extreme_rate, low, high = (a.astype(np.float32)[:, None] for a in astuple(noise))
    span = np.maximum(high - low, 1e-3)
    sigma = np.maximum(sigma, MIN_SIGMA * span)
    extreme = np.abs(x - (low + high) / 2) >= 0.4999 * span
    impulse = rate * sigma / span + extreme * extreme_rate / 2
    repaired = x
    for width in (1.5, 1.25):  # The second round judges by neighbours that are repaired already.
        median = grid.ring.median(repaired)
        square = np.minimum(np.square((x - median) / (width * sigma)), 100)
        genuine = (1 - rate) / (width * math.sqrt(2 * math.pi)) * np.exp(-square / 2)
        repaired = median + (x - median) * (genuine / (genuine + impulse))
    return repaired
