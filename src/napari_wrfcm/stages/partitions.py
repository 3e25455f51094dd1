"""Several starts, each of which gives a prototype and a spread for every class."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.guidance import KnownClasses
from napari_wrfcm.stages.histogram import ONE_SIGMA, Histogram, gaps, k_means_runs, quantiles
from napari_wrfcm.stages.outliers import FEW

RARE = 0.15  # A bin's count of flat pixels, to this power, lets rare values weigh.
FEW_FLAT = 0.1  # A class with this share of the flat pixels moves halfway to their median.
BLUR = 1.5  # times a class's mean slope: the part of its scatter that its edges explain


class Partition(NamedTuple):
    prototypes: Array  # (classes, axes)
    spreads: Array  # (classes, axes): beyond the blur
    owner: Array  # of each bin


def partitions(
    histogram: Histogram, classes: int, known: KnownClasses, seed: int, *, rare_classes: bool
) -> Iterator[Partition]:
    """Run k-means, and again with more weight on rare values. The first is the plainest."""
    counts, flat, fixed = histogram.counts, histogram.flat_counts, len(known.numbers)
    given = known.prototypes @ histogram.axes.T
    best, *others = k_means_runs(histogram.points, histogram.weights, classes, seed, given)
    yield from_start(histogram, best, known)
    for other in others:  # The next local optimum, if there is one
        if (np.linalg.norm(other - best[:, None], axis=2).min(axis=1) > gaps(best) / 4).any():
            yield from_start(histogram, other, known)
            break
    if not rare_classes:
        return
    damping = counts / (counts + 1e-5 * counts.sum())  # Or a few pixels would weigh as a class.
    start = histogram.k_means(flat**RARE * damping ** (1 - RARE), classes, seed, given)
    # A thin class is mostly mixed pixels, whose median would drag it towards its neighbour.
    # So here a prototype leaves its start only as far as its class has flat pixels.
    owner = histogram.owners(start)
    odds = np.square(np.bincount(owner, flat, classes)[:, None] / flat.sum() / FEW_FLAT)
    way = _medians(histogram, owner, flat, start, fixed) - start
    yield _with_spreads(histogram, owner, start + odds / (1 + odds) * way, known)
    is_tiny = np.bincount(owner, counts, classes) <= FEW * counts.sum()
    if is_tiny[fixed:].sum() > 1 and (specks := counts * is_tiny[owner]).any():
        # Specks of unequal brightness may be one class.
        given = np.vstack([given, np.average(histogram.points, axis=0, weights=specks)])
        start = histogram.k_means(np.sqrt((counts - specks) * flat), classes, seed, given)
        yield from_start(histogram, start, known)


def from_start(histogram: Histogram, start: Array, known: KnownClasses) -> Partition:
    """Take each class's median, which mixed pixels and outliers pull less than its mean."""
    owner = histogram.owners(start)
    medians = _medians(histogram, owner, histogram.counts, start, len(known.numbers))
    return _with_spreads(histogram, owner, medians, known)


def _medians(histogram: Histogram, owner: Array, weights: Array, start: Array, fixed: int) -> Array:
    medians = quantiles(histogram.points, weights, owner, [0.5], start)[0]
    medians[:fixed] = start[:fixed]
    return np.asarray(medians)


def _with_spreads(
    histogram: Histogram, owner: Array, prototypes: Array, known: KnownClasses
) -> Partition:
    """With several channels a class varies mostly in shade, which should move no boundary."""
    spreads = np.zeros(prototypes.shape)
    if len(histogram.axes) == 1:
        counts, away = histogram.counts, np.abs(histogram.points - prototypes[owner])
        scatter = quantiles(away, counts, owner, [ONE_SIGMA], spreads)[0]
        total, size = (np.bincount(owner, counts * x, len(spreads)) for x in (histogram.slopes, 1))
        blur = BLUR * total / np.maximum(size, 1)
        spreads = np.sqrt(np.maximum(scatter**2 - blur[:, None] ** 2, 0))
    taught = np.sqrt(np.square(known.spreads) @ np.square(histogram.axes.T))
    np.copyto(spreads[: len(taught)], taught, where=~np.isnan(taught))
    boundaries = Boundaries.between(prototypes, spreads)
    return Partition(prototypes, spreads, boundaries.owners(histogram.points))


def overlap(one: Array, other: Array, weights: Array | None = None) -> float:
    """Return the worst Dice of a class with its best match."""
    size = int(max(one.max(), other.max())) + 1
    both = np.bincount(one * np.intp(size) + other, weights, size**2).reshape(size, size)
    dice = (2 * both + 1e-9) / (both.sum(axis=0) + both.sum(axis=1)[:, None] + 1e-9)
    return float(dice.max(axis=1).min())
