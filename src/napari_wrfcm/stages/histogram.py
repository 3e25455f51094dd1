"""Pixel values pooled into cells, so that a search costs the same for any image.

The cells do not depend on the order of the pixels, so flipping an image changes nothing.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import kernel

ONE_SIGMA = 0.68  # the share of a Gaussian within one standard deviation
UNBOUNDED = 1e30  # Kernels may assume that nothing is infinite.
MOST_STEPS = 100
SETTLED = 1e-3  # in units of the noise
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
        low = axes.min(axis=1)
        width = max(float((axes.max(axis=1) - low).max()), 1e-3) / (bins - 0.5)
        weight = np.ones(values.shape[1], np.float32) if plateau is None else plateau
        sums = np.zeros((bins ** len(axes), len(values) + 2))
        values, weight, axes = (np.ascontiguousarray(a, np.float32) for a in (values, weight, axes))
        _pool(values, weight, axes, low.astype(np.float32), width, bins, sums)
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
        return np.asarray(self._squares(centres).argmin(axis=0))

    def shares(self, centres: Array) -> Array:
        """Return the share of the pixels that is nearest to each centre."""
        return np.bincount(self.owners(centres), self.counts / self.counts.sum(), len(centres))

    def flatness(self, centres: Array) -> Array:
        """Return each class's mean plateau weight, relative to that of all pixels."""
        return self.of_plateaus().shares(centres) / np.maximum(self.shares(centres), 1e-12)

    def scatter(self, centres: Array) -> float:
        """Return the root-mean-square distance to the nearest centre."""
        square = self._squares(centres).min(axis=0)
        return float(np.sqrt((square * self.counts).sum() / self.counts.sum()))

    def misfit(self, centres: Array) -> float:
        """Return the mean distance to the nearest centre."""
        distance = np.sqrt(self._squares(centres).min(axis=0))
        return float((distance * self.counts).sum() / self.counts.sum())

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
        runs, counts = np.array([start], float, order="C"), self.counts
        low, high = np.array([runs[0] - max_shift, runs[0] + max_shift]).clip(-UNBOUNDED, UNBOUNDED)
        owners, work, none = (
            np.empty((1, len(counts))),
            np.zeros((2, len(counts))),
            np.empty((1, 0)),
        )
        k_medians(self.rows, counts, none, none, low, high, self.width, runs, owners, work)
        return np.asarray(runs[0])

    def _squares(self, centres: Array) -> Array:
        """Return the square distance from each centre to each point."""
        gaps = self.rows - centres[..., None]
        return np.asarray(np.einsum("ilp,ilp->ip", gaps, gaps))


def quantile(values: Array, weights: Array, share: float) -> Array:
    """Return a weighted quantile of each row. NumPy's own takes six times as long on few items."""
    order = np.argsort(values, axis=1)
    below = np.cumsum(weights[order], axis=1, dtype=float)
    rank = (below >= share * below[:, -1:]).argmax(axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, rank]])


def distances(centres: Array) -> Array:
    return np.asarray(np.sqrt(np.square(centres - centres[:, None]).sum(axis=2)))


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
        cell = np.intp(0)
        for axis in range(len(axes)):
            step = np.intp((axes[axis, p] - low[axis]) / width)
            cell = cell * bins + np.intp(step if step < bins else bins - 1)
        row = np.uintp(cell)
        for channel in range(channels):
            sums[row, channel] += values[channel, p]
        sums[row, channels] += 1
        sums[row, channels + 1] += weight[p]


@kernel
def k_medians(
    rows: Array,
    counts: Array,
    odds: Array,
    draws: Array,
    low: Array,
    high: Array,
    blur: float,
    runs: Array,
    owners: Array,
    work: Array,
) -> None:
    """Move each run's centres to the spatial medians of their points, within low..high (Weiszfeld).

    Distances under ``blur`` count as equal, so an unbounded ``blur`` gives k-means. For each of a
    run's ``draws``, one of its last centres is first drawn far from those before it, as k-means++
    does. The runs take turns with the rows of ``odds``.
    """
    restarts, classes, channels = runs.shape
    cells, known, square, least = len(counts), classes - draws.shape[1], 0, 1
    for run in range(restarts):
        has_moved = True
        for step in range(known, classes + MOST_STEPS + 1):
            for p in range(cells):
                owners[run, p], work[least, p] = 0, 1e18
            for i in range(step if step < classes else classes):
                for channel in range(channels):
                    level, earlier = runs[run, i, channel], 1.0 * (channel > 0)
                    unfinished = UNBOUNDED * (channel + 1 < channels)
                    for p in range(cells):
                        gap, best, owner = rows[channel, p] - level, work[least, p], owners[run, p]
                        work[square, p] = new = earlier * work[square, p] + gap * gap
                        is_nearer = new + unfinished < best
                        owners[run, p] = i if is_nearer else owner
                        work[least, p] = new if is_nearer else best
            if step < classes:
                left, drawn, turn = 0.0, 0, run % len(odds)
                for p in range(cells):
                    left += draws[run, step - known] * odds[turn, p] * work[least, p]
                while drawn < cells - 1 and left > odds[turn, drawn] * work[least, drawn]:
                    left -= odds[turn, drawn] * work[least, drawn]
                    drawn += 1
                for channel in range(channels):
                    runs[run, step, channel] = rows[channel, drawn]
                continue
            if not has_moved or step == classes + MOST_STEPS:
                break
            for p in range(cells):
                distance = math.sqrt(work[least, p])
                work[least, p] = counts[p] * blur / (distance if distance > blur else blur)
            has_moved = False
            for i in range(classes):
                for channel in range(channels):
                    mass = moment = 0.0
                    for p in range(cells):
                        own = work[least, p] * (owners[run, p] == i)
                        mass, moment = mass + own, moment + own * rows[channel, p]
                    if mass > 0:
                        mean, lowest, highest = moment / mass, low[i, channel], high[i, channel]
                        mean = lowest if mean < lowest else highest if mean > highest else mean
                        has_moved |= abs(mean - runs[run, i, channel]) >= SETTLED
                        runs[run, i, channel] = mean
