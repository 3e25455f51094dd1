"""Stage: find the starting prototypes, in a smoothed image in units of the noise."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.histogram import Histogram

RESTARTS = 8
NOISE_LEFT = 0.7  # Most smoothed pixels lie this near to their class.


def find_start(
    histogram: Histogram, known: Array, classes: int, seed: int, *, rare_classes: bool = True
) -> Array:
    """Return ``(classes, channels)``: the ``known`` prototypes, then those found."""
    rng = np.random.default_rng(seed)
    max_shift = np.where(np.arange(classes) < len(known), 0, np.inf)[:, None]
    # Flattened counts let a rare class be drawn.
    odds = [histogram.counts, histogram.counts**0.3 if rare_classes else histogram.counts]
    candidates = [
        histogram.means(_spread_out(histogram, odds[i % 2], known, classes, rng), max_shift)
        for i in range(RESTARTS)
    ]
    free = NOISE_LEFT if rare_classes else 0
    return min(candidates, key=lambda centres: _cost(histogram, centres, free))


def _spread_out(
    histogram: Histogram, odds: Array, known: Array, classes: int, rng: np.random.Generator
) -> Array:
    """Draw centres far from one another, as k-means++ does."""
    centres = list(known)
    distance = histogram.distances(known).min(axis=0) if centres else np.full(len(odds), 1e9)
    while len(centres) < classes:
        cumulative = np.cumsum(odds * distance**2)
        centres.append(histogram.points[cumulative.searchsorted(rng.random() * cumulative[-1])])
        distance = np.minimum(distance, histogram.distances(centres[-1][None])[0])
    return np.array(centres)


def _cost(histogram: Histogram, centres: Array, free: float) -> float:
    """Return the k-means cost, with distances within ``free`` nearly free.

    Splitting the noise of a large class then gains almost nothing, so a small class wins.
    The channels' costs are multiplied, so that the one with the widest range does not decide alone.
    """
    distance = np.abs(histogram.points - centres[histogram.distances(centres).argmin(axis=0)])
    cost = histogram.counts @ (np.maximum(distance - free, 0) ** 2 + 0.01 * distance**2)
    return float(np.log(cost / histogram.counts.sum() + 1e-4).sum())
