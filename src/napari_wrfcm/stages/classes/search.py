"""The search for the centres that fit a histogram best, by least squares."""

from functools import lru_cache

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.histogram import UNBOUNDED, Histogram, k_medians

NOISE_LEFT = 0.7  # Most smoothed pixels lie this near to their class.


def best_centres(
    histogram: Histogram,
    classes: int,
    seed: int,
    known: Array | None = None,
    *,
    rare_classes: bool = True,
    restarts: int = 8,
) -> Array:
    """Return the best of several k-means runs, whose first centres are the ``known`` ones."""
    points, counts = histogram.points, histogram.counts
    known = points[:0] if known is None else known
    runs = np.zeros((restarts, classes, points.shape[1]))
    low, high = np.full(runs.shape[1:], -UNBOUNDED), np.full(runs.shape[1:], UNBOUNDED)
    runs[:, : len(known)] = low[: len(known)] = high[: len(known)] = known
    # Flattened counts let a rare class be drawn.
    odds = np.array([counts, counts**0.3 if rare_classes else counts])
    draws = _draws(seed, restarts, classes - len(known))
    owners, work = np.empty((restarts, len(counts))), np.zeros((2, len(counts)))
    k_medians(histogram.rows, counts, odds, draws, low, high, UNBOUNDED, runs, owners, work)
    costs = _costs(histogram, runs, owners.astype(np.intp), NOISE_LEFT if rare_classes else 0.0)
    return np.asarray(runs[costs.argmin()])


@lru_cache
def _draws(seed: int, restarts: int, centres: int) -> Array:
    return np.random.default_rng(seed).random((restarts, centres))


def _costs(histogram: Histogram, runs: Array, owners: Array, free: float) -> Array:
    """Return each run's k-means cost, with distances within ``free`` nearly free.

    Splitting the noise of a large class then gains almost nothing, so a small class wins.
    The channels' costs are multiplied, so that the one with the widest range does not decide alone.
    """
    restarts, classes, channels = runs.shape
    centres = runs.reshape(-1, channels).T.take(owners + classes * np.arange(restarts)[:, None], 1)
    distance = np.abs(histogram.rows[:, None] - centres)
    square = np.square(np.maximum(distance - free, 0)) + 0.01 * np.square(distance)
    cost = np.einsum("lrp,p->lr", square, histogram.counts) / histogram.counts.sum()
    return np.asarray(np.log(cost + 1e-4).sum(axis=0))
