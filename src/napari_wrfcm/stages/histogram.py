"""Pixel values pooled into cells, so that a search costs the same for any image.

The cells do not depend on the order of the pixels, so flipping an image changes nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import kernel

ONE_SIGMA = 0.68  # the share of a Gaussian within one standard deviation
BINS = {1: 512, 2: 48, 3: 24}  # per axis, by the number of axes


@dataclass(frozen=True)
class Histogram:
    points: Array  # (cells, channels): the mean of the pixels in each occupied cell
    counts: Array
    plateaus: Array  # the pixels' plateau weights, summed
    width: float  # of a cell

    @classmethod
    def of(cls, values: Array, plateau: Array | None = None) -> Self:
        """Pool ``(channels, pixels)``. Many channels are binned along three principal axes."""
        axes = values
        if len(values) > 3:
            axes = np.linalg.eigh(np.cov(values, bias=True))[1][:, -3:].T @ values
        bins = BINS[len(axes)]
        width = max(float(np.ptp(axes, axis=1).max()), 1e-3) / (bins - 0.5)
        weight = np.ones(values.shape[1], np.float32) if plateau is None else plateau
        sums = np.zeros((bins ** len(axes), len(values) + 2))
        values, weight, axes = (np.ascontiguousarray(a, np.float32) for a in (values, weight, axes))
        _pool(values, weight, axes, axes.min(axis=1), width, bins, sums)
        sums = sums[sums[:, -2] > 0]
        return cls(sums[:, :-2] / sums[:, -2:-1], sums[:, -2].copy(), sums[:, -1].copy(), width)

    @cached_property
    def rows(self) -> Array:
        """The points as ``(channels, cells)``, which kernels can vectorise."""
        return np.ascontiguousarray(self.points.T)

    def of_plateaus(self) -> "Histogram":
        return replace(self, counts=self.plateaus)

    def part(self, cells: Array) -> "Histogram":
        return Histogram(self.points[cells], self.counts[cells], self.plateaus[cells], self.width)

    def with_point(self, point: Array, count: float) -> "Histogram":
        counts, plateaus = np.append(self.counts, count), np.append(self.plateaus, count)
        return Histogram(np.vstack([self.points, point]), counts, plateaus, self.width)

    def owners(self, centres: Array) -> Array:
        owner, least = np.empty((2, len(self.counts)))
        assign(self.rows, np.ascontiguousarray(centres, float), owner, least)
        return owner.astype(int)

    def shares(self, centres: Array) -> Array:
        """Return the share of the pixels that is nearest to each centre."""
        return np.bincount(self.owners(centres), self.counts / self.counts.sum(), len(centres))

    def flatness(self, centres: Array) -> Array:
        """Return each class's mean plateau weight, relative to that of all pixels."""
        return self.of_plateaus().shares(centres) / np.maximum(self.shares(centres), 1e-12)

    def scatter(self, centres: Array) -> float:
        """Return the root-mean-square distance to the nearest centre."""
        square = np.square(self.points - centres[self.owners(centres)]).sum(axis=1)
        return float(np.sqrt(np.average(square, weights=self.counts)))

    def misfit(self, centres: Array) -> float:
        """Return the mean distance to the nearest centre."""
        owner, square = np.empty((2, len(self.counts)))
        assign(self.rows, np.ascontiguousarray(centres, float), owner, square)
        return float((np.sqrt(square) * self.counts).sum() / self.counts.sum())

    def deviations(self, centres: Array) -> Array:
        """Return each class's robust standard deviation about its centre, in each channel."""
        owner, deviations = self.owners(centres), np.zeros(centres.shape)
        for i in np.unique(owner):
            members = self.part(owner == i)
            distance = np.abs(members.points - centres[i]).T
            deviations[i] = quantile(distance, members.counts, ONE_SIGMA)
        return deviations

    def medians(self, start: Array, max_shift: Array) -> Array:
        """Run k-medians, keeping each centre within ``max_shift`` of its start.

        Unlike means, medians are not drawn off by mixed pixels or long tails.
        """
        centres = np.array(start, float, order="C")
        bounds = np.ascontiguousarray([centres - max_shift, centres + max_shift]).clip(-1e30, 1e30)
        k_medians(self.rows, self.counts, bounds[0], bounds[1], self.width, centres)
        return centres


def quantile(values: Array, weights: Array, share: float) -> Array:
    """Return a weighted quantile of each row. NumPy's own takes six times as long on few items."""
    order = np.argsort(values, axis=1)
    below = np.cumsum(weights[order], axis=1, dtype=float)
    rank = (below >= share * below[:, -1:]).argmax(axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, rank]])


def distances(centres: Array) -> Array:
    return np.asarray(np.linalg.norm(centres - centres[:, None], axis=2))


def span(centres: Array) -> float:
    """Return the distance between the two centres that lie farthest apart."""
    return float(distances(centres).max())


def gaps(centres: Array) -> Array:
    """Return the distance from each centre to the nearest other one."""
    distance = distances(centres)
    np.fill_diagonal(distance, np.inf)
    return np.asarray(distance.min(axis=1))


@kernel
def _pool(
    values: Array, weight: Array, axes: Array, low: Array, width: float, bins: int, sums: Array
) -> None:
    """Add each pixel's values, then 1, then its weight, to the row of its cell."""
    channels = len(values)
    for p in range(len(weight)):
        cell = 0
        for axis in range(len(axes)):
            cell = cell * bins + min(int((axes[axis, p] - low[axis]) / width), bins - 1)
        row = np.uintp(cell)
        for channel in range(channels):
            sums[row, channel] += values[channel, p]
        sums[row, channels] += 1
        sums[row, channels + 1] += weight[p]


@kernel
def assign(rows: Array, centres: Array, owner: Array, least: Array) -> None:
    """Write the centre nearest to each point of ``(channels, points)``, and its square distance."""
    square = np.empty(len(owner))
    for p in range(len(owner)):
        owner[p], least[p] = 0, 1e18
    for i in range(len(centres)):
        for p in range(len(owner)):
            square[p] = 0
        for channel in range(len(rows)):
            row, level = rows[channel], centres[i, channel]
            for p in range(len(owner)):
                square[p] += (row[p] - level) ** 2
        for p in range(len(owner)):
            owner[p] += (square[p] < least[p]) * (i - owner[p])
            least[p] = min(least[p], square[p])


@kernel
def k_medians(
    rows: Array, counts: Array, low: Array, high: Array, blur: float, centres: Array
) -> None:
    """Move ``centres`` to the spatial medians of their points, within low..high (Weiszfeld).

    Distances under ``blur`` count as equal, so an infinite ``blur`` gives k-means.
    """
    owner, weight = np.empty(len(counts)), np.empty(len(counts))
    for _ in range(100):
        assign(rows, centres, owner, weight)
        for p in range(len(counts)):
            weight[p] = counts[p] * blur / max(np.sqrt(weight[p]), blur)
        moved = 0.0
        for i in range(len(centres)):
            for channel in range(len(rows)):
                row, mass, moment = rows[channel], 0.0, 0.0
                for p in range(len(counts)):
                    own = weight[p] * (owner[p] == i)
                    mass, moment = mass + own, moment + own * row[p]
                if mass > 0:
                    mean = min(max(moment / mass, low[i, channel]), high[i, channel])
                    moved = max(moved, abs(mean - centres[i, channel]))
                    centres[i, channel] = mean
        if moved < 1e-3:
            break
