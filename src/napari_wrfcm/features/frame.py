"""The undecimated piecewise-linear tight wavelet frame, on a masked grid of any spacing.

Each level filters the low band of the level before, with its taps twice as far apart. A tap
outside the mask or the image takes the centre's value, so nothing out there leaks in.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Spacing
from napari_wrfcm.lattice.jit import f32, kernel, scratch

FILTERS = np.array([[1, 2, 1], [-math.sqrt(2), 0, math.sqrt(2)], [-1, 2, -1]]) / 4


class Level(NamedTuple):
    """A level's bands, summed up in fields that do not depend on direction."""

    low: Array
    gradient: Array  # the size of the first-order bands
    ridge: Array  # In a plane, these two are the eigenvalues of the second-order bands.
    valley: Array
    energy: Array  # the root of the sum of squares of all bands but the low one


def dilations(spacing: Spacing, level: int) -> Array:
    """Return how far apart a level's taps are on each axis: 0 where the pixels are much wider."""
    finest = min(step for step in spacing if step)
    return np.array([int(2**level * finest / step + 0.49) if step else 0 for step in spacing])


def decompose(grid: Grid, x: Array, level: int) -> Level:
    """``x`` is one row of a field. The grid must reach as far as the level's dilations."""
    dilation = dilations(grid.spacing, level)
    axes = np.flatnonzero(dilation)
    lengths = np.array([dilation[axis] * (grid.spacing[axis] or 0) for axis in axes])
    taps = np.array(list(itertools.product(range(3), repeat=len(axes))))
    unit = np.eye(len(axes), dtype=int)
    mixed = [a + b for a, b in itertools.combinations(unit, 2)]
    # A band is a filter along each axis, per unit of length where the taps are not equally spaced.
    filters = [
        FILTERS[order, taps].prod(axis=1) * np.prod((lengths.min() / lengths) ** order)
        for order in (0 * unit[0], *unit, *2 * unit, *mixed)
    ]
    offsets = ((taps - 1) @ (dilation * grid.strides)[axes]).astype(np.int64).view(np.uint64)
    given, out = (x, grid.inside, offsets, np.array(filters, f32), len(axes)), grid.zeros(5)
    grid.on_spans(lambda spans: _level_kernel(*given, spans, out, scratch(len(filters) + 3)))
    return Level(*out)


def low_pass(grid: Grid, x: Array, level: int) -> Array:
    """Apply a level's low-pass filter alone, to one axis after the other."""
    for offset in filter(None, dilations(grid.spacing, level) * grid.strides):
        before, after = np.array([-offset, offset], np.int64).view(np.uint64)
        unfiltered, x = x, grid.zeros(1)[0]
        _low_pass_kernel(unfiltered, grid.inside, before, after, grid.spans, x)
    return x


@kernel
def _low_pass_kernel(
    x: Array, inside: Array, before: np.uint64, after: np.uint64, spans: Array, out: Array
) -> None:
    for s in range(len(spans)):
        for j in range(spans[s, 0], spans[s, 1]):
            left = inside[j + before] * (x[j + before] - x[j])
            right = inside[j + after] * (x[j + after] - x[j])
            out[j] = x[j] + f32(0.25) * (left + right)


@kernel
def _level_kernel(
    x: Array,
    inside: Array,
    offsets: Array,
    filters: Array,
    axes: int,
    spans: Array,
    out: Array,
    work: Array,
) -> None:
    """Filter the differences d from the centre: the low band, then orders 1, 2 and mixed.

    The frame is tight, so all its bands' squares sum to the low-pass filter applied to d^2.
    """
    bands = len(filters)
    square, first, second = bands, bands + 1, bands + 2
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for row in range(bands + 1):
            for j in range(size):
                work[row, j] = 0
        for tap in range(len(offsets)):
            there, weight = at + offsets[tap], filters[0, tap]
            for j in range(size):
                work[first, j] = d = inside[there + j] * (x[there + j] - x[at + j])
                work[square, j] += weight * d * d
            for band in range(bands):
                factor = filters[band, tap]
                if factor != 0:
                    for j in range(size):
                        work[band, j] += factor * work[first, j]
        for j in range(size):
            out[0, at + j] = x[at + j] + work[0, j]
            out[4, at + j] = math.sqrt(max(work[square, j] - work[0, j] * work[0, j], f32(0)))
            work[square, j] = work[first, j] = work[second, j] = 0

        for axis in range(axes):
            for j in range(size):
                work[square, j] += work[1 + axis, j] * work[1 + axis, j]
                work[first, j] += work[1 + axes + axis, j] / f32(axes)
        for band in range(1 + axes, bands):  # The Hessian without its mean
            is_pure = f32(band <= 2 * axes)
            share = f32(0.5) - f32(0.25) * (1 - is_pure)  # A mixed band is twice its entry.
            for j in range(size):
                entry = work[band, j] - is_pure * work[first, j]
                work[second, j] += share * entry * entry
        for j in range(size):
            deviation = math.sqrt(work[second, j])
            out[1, at + j] = math.sqrt(work[square, j])
            out[2, at + j] = work[first, j] + deviation
            out[3, at + j] = work[first, j] - deviation
