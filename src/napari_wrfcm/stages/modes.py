"""The modes of the flat pixels: how many there are, and whether another image has the same."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.boundaries import adjacent
from napari_wrfcm.stages.histogram import Histogram, distances, gaps, quantiles

MOST_MODES = 8
VALLEY = 0.6  # the highest density between two modes, relative to the lower of them
OUTLYING = 10  # standard deviations of the noise, and of the widest class
# A pixel is unlike a class beyond all of: so much of the gap to the next, its width, and the noise.
UNLIKE, MOVED = (0.3, 3, 1.5), (0.25, 1.5, 0.6)


class Modes(NamedTuple):
    """Where the flat pixels of each class lie."""

    values: Array  # (classes, channels)
    widths: Array  # (classes, channels)

    @classmethod
    def of(cls, histogram: Histogram, owner: Array, prototypes: Array) -> Self:
        """``owner`` is the class of each bin. A class without any stays at its prototype."""
        pooled = histogram.values, histogram.flat_counts, owner
        low, values, high = quantiles(*pooled, [0.16, 0.5, 0.84], prototypes)
        return cls(values, (high - low) / 2)

    @property
    def outlier_threshold(self) -> float:
        """How far an outlier is from every class: farther than any two are from each other."""
        widest = np.linalg.norm(np.maximum(self.widths, 1), axis=1).max()
        return float(max(distances(self.values).max(), OUTLYING * widest))

    def distances(self, histogram: Histogram) -> Array:
        """Return how far each bin is from each mode."""
        return np.array([np.linalg.norm(histogram.values - one, axis=1) for one in self.values])

    def outlier_fraction(self, histogram: Histogram) -> float:
        is_outlier = self.distances(histogram).min(axis=0) > self.outlier_threshold
        return float(np.average(is_outlier, weights=histogram.counts))

    def unlike_share(self, histogram: Histogram) -> float:
        """Return the share of an image's flat pixels that is unlike every class.

        A large class that has moved as a whole counts sooner than single pixels do.
        """
        widths, weights = np.linalg.norm(self.widths, axis=1), histogram.flattest
        apart = gaps(self.values) if len(self.values) > 1 else 0 * widths
        sizes = np.array([apart, widths, np.full_like(widths, self.values.shape[1] ** 0.5)])
        distance, weights = self.distances(histogram), weights / weights.sum()
        owner = distance.argmin(axis=0)
        is_unlike = ((sizes.T * UNLIKE).max(axis=1) < distance.T).all(axis=1)
        has_moved = distance.min(axis=0) > (sizes.T * MOVED).max(axis=1)[owner]
        moved, shares = (
            np.bincount(owner, one, len(widths)) for one in (weights * has_moved, weights)
        )
        return float(weights @ (is_unlike | ((moved > shares / 2) & (shares > 0.1))[owner]))


def count_modes(histogram: Histogram, seed: int) -> int:
    """Return the most classes that valleys separate."""
    counts = range(min(MOST_MODES, len(histogram.counts)), 1, -1)
    return next((classes for classes in counts if has_modes(histogram, classes, seed)), 1)


def has_modes(histogram: Histogram, classes: int, seed: int) -> bool:
    prototypes = histogram.k_means(np.sqrt(histogram.flattest), classes, seed)
    sizes = np.bincount(histogram.owners(prototypes), histogram.counts, classes)
    return sizes.min() > 1e-3 * sizes.sum() and not any(without_valley(histogram, prototypes))


def without_valley(histogram: Histogram, prototypes: Array) -> Iterator[tuple[int, int]]:
    """Yield the neighbouring classes with no valley between them in the flat pixels' density."""
    owner, weights = histogram.owners(prototypes), histogram.flattest
    for a, b in np.argwhere(np.triu(adjacent(prototypes))).tolist():
        line, pair = prototypes[b] - prototypes[a], (owner == a) | (owner == b)
        along = (histogram.points[pair] - prototypes[a]) @ line / (line @ line + 1e-12)
        nearness = np.exp(-0.5 * ((along - np.arange(9)[:, None] / 8) / 0.12) ** 2)
        density = nearness @ weights[pair] + 1e-30
        depth = density[2:-2].min() / min(density[:3].max(), density[-3:].max())
        if depth > VALLEY or line @ line < 0.5:
            yield a, b
