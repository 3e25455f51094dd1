"""Pixel values pooled into bins, so that a search costs the same for any image.

The bins do not depend on the order of the pixels, so mirroring an image changes nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import kernel
from napari_wrfcm.lattice.labels import weighted_rows

BINS = (400, 48, 32)  # per axis at most: of one axis, of two, and of more
MOST_BINS = 10_000  # that hold any pixels
FLAT = 0.3  # the share of the pixels that count as flat in any image
ONE_SIGMA = 0.68  # the share of a Gaussian within one standard deviation


def flatness(slope: Array) -> Array:
    """Weigh each pixel by ``(channels, pixels)`` of slopes: near 1 in a flat region, 0 on an edge.

    Flat pixels are pure, and the others may be mixtures.
    """
    steepness = np.sqrt(np.einsum("lj,lj->j", slope, slope))
    rank = int(FLAT * len(steepness))
    usual = max(np.partition(steepness, rank)[rank], np.float32(0.05))  # Less is round-off.
    return np.asarray(1 / (1 + np.square(np.minimum(steepness / usual, 1e4))))


@dataclass(frozen=True)
class Histogram:
    """The occupied bins. Each holds the means over its pixels."""

    axes: Array  # (axes, channels): the directions in which classes are told apart
    values: Array  # (bins, channels)
    points: Array  # (bins, axes): the values along the axes
    slopes: Array  # along the first axis, at most
    counts: Array
    flat_counts: Array  # weighted by flatness
    index: Array  # each pixel's bin
    within_bins: Array  # (axes, axes): the covariance that pooling hides

    @classmethod
    def of(cls, values: Array, slope: Array, weight: Array, axes: Array) -> Self:
        """Pool ``(channels, pixels)`` with their slopes and flatness."""
        projected = weighted_rows(axes, values)
        index = _bin_of_each(projected)
        counts = np.bincount(index).astype(float)
        means = np.transpose([np.bincount(index, row) / counts for row in values])
        slopes = np.bincount(index, weighted_rows(np.abs(axes[:1]), slope)[0]) / counts
        points, flat_counts = means @ axes.T, np.bincount(index, weight)
        away = projected - points.T.take(index, axis=1)
        within_bins = np.einsum("ij,kj->ik", away, away) / len(index)
        return cls(axes, means, points, slopes, counts, flat_counts, index, within_bins)

    @property
    def weights(self) -> Array:
        """The counts, weighted by the root of their flatness: mixed pixels still have a say."""
        return np.asarray(np.sqrt(self.counts * self.flat_counts))

    @property
    def flattest(self) -> Array:
        """The counts, weighted by the square of their flatness."""
        return np.asarray(self.flat_counts**2 / self.counts)

    def owners(self, prototypes: Array) -> Array:
        """Return the nearest of ``(classes, axes)`` to each bin."""
        nearness = prototypes @ self.points.T - np.square(prototypes).sum(axis=1)[:, None] / 2
        return np.asarray(nearness.argmax(axis=0))

    def pooled(self, members: Array) -> tuple[Array, Array]:
        """Return the classes' means and their one covariance, given ``(classes, bins)`` weights."""
        sizes, points = members.sum(axis=1) + 1e-9, self.points - self.points.mean(axis=0)
        means = members @ points / sizes[:, None]
        total = (points.T * members.sum(axis=0)) @ points / sizes.sum()
        within = total - (means.T * sizes) @ means / sizes.sum() + self.within_bins
        least = 0.02 + 1e-10 * np.trace(total)  # A clean image has none, but for round-off.
        return means + self.points.mean(axis=0), within + least * np.eye(len(within))

    def in_channels(self, prototypes: Array, owner: Array) -> Array:
        """Return ``(classes, channels)``. What the axes do not show is each class's mean."""
        members = (owner == np.arange(len(prototypes))[:, None]) * self.counts + 1e-30
        means = members @ self.values / members.sum(axis=1, keepdims=True)
        return np.asarray(means + (prototypes - means @ self.axes.T) @ np.linalg.pinv(self.axes).T)

    def k_means(self, weights: Array, classes: int, seed: int, fixed: Array | None = None) -> Array:
        """Return the best run. Its first prototypes are the ``fixed`` ones."""
        return np.asarray(k_means_runs(self.points, weights, classes, seed, fixed)[0])


def _bin_of_each(along: Array) -> Array:
    """Number the occupied bins of ``(axes, pixels)``, and widen them until they are few enough.

    Every axis counts, since each stain of a multiplexed image has one of its own.
    """
    along = along - along.mean(axis=1, keepdims=True)
    # Bins widen in the far tails, or a few outliers would leave the rest in one.
    along = np.arcsinh(along / (10 * np.abs(along).mean(axis=1, keepdims=True) + 1))
    along -= along.min(axis=1, keepdims=True)
    bins, span = BINS[min(len(along), 3) - 1], np.maximum(along.max(), 1e-9)
    while True:
        index = np.zeros(along.shape[1], np.intp)
        for row in along:
            index = index * bins + (row * ((bins - 1) / span) + 0.5).astype(np.intp)
            index = (np.cumsum(np.bincount(index) > 0) - 1).take(index)
            if bins > 2 and index.max() >= MOST_BINS:
                break
        else:
            return index
        bins = bins * 2 // 3


def k_means_runs(
    points: Array,
    weights: Array,
    classes: int,
    seed: int,
    fixed: Array | None = None,
    restarts: int | None = None,
) -> Array:
    """Return ``(restarts, classes, axes)``, from the least sum of squares to the largest."""
    fixed = points[:0] if fixed is None else fixed
    restarts = restarts or 6 * min(points.shape[1], 2)  # One axis has few local optima.
    runs = np.zeros((restarts, classes, points.shape[1]))
    runs[:, : len(fixed)] = fixed
    draws = np.random.default_rng(seed).random((restarts, classes - len(fixed)))
    costs, work = np.zeros(restarts), np.zeros((3, len(weights)))
    _k_means(np.ascontiguousarray(points.T, float), weights, draws, runs, costs, work)
    return np.asarray(runs[np.argsort(costs, kind="stable")])


def quantiles(
    values: Array, weights: Array, owner: Array, shares: list[float], if_empty: Array
) -> Array:
    """Return ``(shares, classes, columns)`` of weighted ``(items, columns)``, given their classes.

    They move smoothly with the weights. ``if_empty`` has a row for each class.
    """
    found, sizes = np.array([if_empty] * len(shares), float), np.bincount(owner)
    present, owner = np.flatnonzero(sizes), owner.astype(np.uint8)
    last = sizes.cumsum()[present] - 1
    first = last + 1 - sizes[present]
    for column, x in enumerate(values.T):
        order = x.argsort()  # and then by class: these two steps are quicker than lexsort
        order = order[owner[order].argsort(kind="stable")]
        mass = weights[order]
        below = mass.cumsum(dtype=float)
        # Each item holds the middle half of its weight, so that a large one keeps its own value.
        places = below[:, None] - mass[:, None] * [0.75, 0.25]
        before = below[first] - mass[first]
        at = before + np.multiply.outer(shares, below[last] - before)
        at = np.minimum(np.maximum(at, places[first, 0]), places[last, 1])
        found[:, present, column] = np.interp(at, places.ravel(), x[order].repeat(2))
    return found


def distances(prototypes: Array) -> Array:
    return np.asarray(np.sqrt(np.square(prototypes - prototypes[:, None]).sum(axis=2)))


def gaps(prototypes: Array) -> Array:
    """Return the distance from each prototype to the nearest other one."""
    distance = distances(prototypes)
    np.fill_diagonal(distance, np.inf)
    return np.asarray(distance.min(axis=1))


@kernel
def _k_means(
    x: Array, weights: Array, draws: Array, runs: Array, costs: Array, work: Array
) -> None:
    """Draw each run's last prototypes as k-means++ does, and move them by Lloyd's iteration.

    ``x`` is ``(axes, points)``, so that the inner loops vectorise.
    """
    (restarts, classes, axes), points = runs.shape, np.uint64(len(weights))
    fixed, least, owner, spare = classes - draws.shape[1], 0, 1, 2
    for run in range(restarts):
        for step in range(fixed, classes + 100):
            for p in range(points):
                work[least, p], work[owner, p] = 1e30, 0
            for i in range(min(step, classes)):
                for axis in range(axes):
                    value, earlier = runs[run, i, axis], np.float64(axis > 0)
                    for p in range(points):
                        work[spare, p] = earlier * work[spare, p] + (x[axis, p] - value) ** 2
                for p in range(points):
                    square, before = work[spare, p], work[least, p]
                    work[owner, p] += (i - work[owner, p]) * (square < before)
                    work[least, p] = square if square < before else before
            cost = 0.0
            for p in range(points):
                cost += weights[p] * work[least, p]
            if step < classes:
                drawn, left = 0, draws[run, step - fixed] * cost - weights[0] * work[least, 0]
                while drawn < len(weights) - 1 and left >= 0:
                    drawn += 1
                    left -= weights[drawn] * work[least, drawn]
                for axis in range(axes):
                    runs[run, step, axis] = x[axis, drawn]
                continue
            if step > classes and cost > (1 - 1e-5) * costs[run]:
                break
            costs[run] = cost
            for i in range(fixed, classes):
                for axis in range(axes):
                    mass = moment = 0.0
                    for p in range(points):
                        weight = weights[p] * (work[owner, p] == i)
                        mass, moment = mass + weight, moment + weight * x[axis, p]
                    if mass > 0:
                        runs[run, i, axis] = moment / mass
