"""Describe each pixel by the wavelet bands around it."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.features.frame import decompose, dilations, low_pass
from napari_wrfcm.lattice.grid import Grid, Spacing

TEXTURED = 2  # So many planes get every band. The others get only their low bands.
FAINTEST = 0.05  # of the noise: less energy than this is none, at the first level


def usual_levels(spacing: Spacing) -> int:
    """A volume has as many neighbours within three levels as a plane has within four."""
    return 3 if np.count_nonzero(dilations(spacing, 1)) > 2 else 4


def reach(spacing: Spacing, levels: int) -> Array:
    """Return how far away a pixel can still change another's features, along each axis."""
    steps = [dilations(spacing, level) for level in range(levels)]
    return np.asarray(np.sum(steps, axis=0) + 2 * steps[-1])


def feature_count(planes: int, levels: int) -> int:
    return planes + levels * (2 * planes + 4 * min(planes, TEXTURED))


def texture_features(grid: Grid, values: Array, detailed: Array, levels: int, at: Array) -> Array:
    """Return ``(features, len(at))``: the values, and then the bands of each detailed plane.

    Parameters
    ----------
    grid
        It must reach as far as the last level's dilations.
    values, detailed : (planes, grid.size)
        The image after smoothing and before it, in units of its noise.
    levels
        Each further one doubles the size of the patterns that are seen.
    at
        The places in a field to describe. Only their features are kept in memory.
    """
    features = np.empty((feature_count(len(values), levels), len(at)), np.float32)
    bands = (
        band
        for plane, x in enumerate(detailed)
        for band in (_every_band if plane < TEXTURED else _low_bands)(grid, x, levels)
    )
    for row, band in zip(features, chain(values, bands), strict=True):
        band.take(at, out=row, mode="clip")  # The default mode would copy it once more.
    return features


def region_rows(planes: int, levels: int) -> tuple[Array, Array]:
    """Return the features that describe a whole region, rather than a place in its pattern.

    They are the wider logarithm of each level's energy, and the last low band of each plane.
    """
    lengths = levels * np.where(np.arange(planes) < TEXTURED, 6, 2)
    ends = planes + np.cumsum(lengths)
    return np.concatenate([end - 2 - 6 * np.arange(levels) for end in ends[:TEXTURED]]), ends - 1


def _every_band(grid: Grid, x: Array, levels: int) -> Iterator[Array]:
    for level in range(levels):
        x, gradient, ridge, valley, energy = decompose(grid, x, level)
        yield from (gradient, ridge, valley)
        energy = np.log(energy + np.float32(FAINTEST / 2**level))
        for wider in (1, 2):
            energy = low_pass(grid, energy, min(level + wider, levels - 1))
            yield energy
        yield x


def _low_bands(grid: Grid, x: Array, levels: int) -> Iterator[Array]:
    for level in range(levels):
        finer, x = x, low_pass(grid, x, level)
        yield from (finer - x, x)
