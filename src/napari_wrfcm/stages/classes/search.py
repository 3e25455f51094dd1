"""The search for the centres that fit a histogram best, by least squares."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import kernel
from napari_wrfcm.stages.histogram import Histogram, assign, k_medians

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
    draws = np.random.default_rng(seed).random((restarts, classes - len(known)))
    runs = np.zeros((restarts, classes, points.shape[1]))
    low, high = np.full(runs.shape[1:], -1e30), np.full(runs.shape[1:], 1e30)
    runs[:, : len(known)] = low[: len(known)] = high[: len(known)] = known
    # Flattened counts let a rare class be drawn.
    odds, costs = (counts, counts**0.3 if rare_classes else counts), []
    for run, centres in enumerate(runs):
        _spread_out(histogram.rows, odds[run % 2], draws[run], centres)
        k_medians(histogram.rows, counts, low, high, 1e30, centres)
        costs.append(_cost(histogram, centres, NOISE_LEFT if rare_classes else 0.0))
    return np.asarray(runs[np.argmin(costs)])


@kernel
def _spread_out(rows: Array, odds: Array, draws: Array, centres: Array) -> None:
    """Draw the last centres far from those before them, as k-means++ does."""
    owner, square = np.empty(len(odds)), np.empty(len(odds))
    known = len(centres) - len(draws)
    for i in range(known, len(centres)):
        assign(rows, centres[:i], owner, square)
        left, drawn = 0.0, 0
        for p in range(len(odds)):
            left += draws[i - known] * odds[p] * square[p]
        while drawn < len(odds) - 1 and left > odds[drawn] * square[drawn]:
            left -= odds[drawn] * square[drawn]
            drawn += 1
        for channel in range(len(rows)):
            centres[i, channel] = rows[channel, drawn]


def _cost(histogram: Histogram, centres: Array, free: float) -> float:
    """Return the k-means cost, with distances within ``free`` nearly free.

    Splitting the noise of a large class then gains almost nothing, so a small class wins.
    The channels' costs are multiplied, so that the one with the widest range does not decide alone.
    """
    distance = np.abs(histogram.rows - centres.T.take(histogram.owners(centres), axis=1))
    square = np.square(np.maximum(distance - free, 0)) + 0.01 * np.square(distance)
    cost = np.einsum("lp,p->l", square, histogram.counts) / histogram.counts.sum()
    return float(np.log(cost + 1e-4).sum())
