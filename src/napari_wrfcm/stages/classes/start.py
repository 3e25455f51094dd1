"""Stage: find the starting prototypes, in a smoothed image in units of the noise."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.stages.classes.seeds import SeedLevels
from napari_wrfcm.stages.histogram import Histogram

RESTARTS = 8
NOISE_LEFT = 0.7  # Most smoothed pixels lie this near to their class.


@dataclass(frozen=True, kw_only=True)
class StartOptions(Options):
    rare_classes: bool = option(True, "Prefer a small distinct class to splitting a large one.")


@dataclass(frozen=True)
class Start:
    """The classes as they begin. Seeded ones come first."""

    prototypes: Array  # (classes, channels)
    seeded: Array  # the numbers of the seeded classes
    background_class: int | None  # the class that holds the background, if there is one
    clustered: Array  # the classes to cluster: all but one that holds nothing but background

    @property
    def max_shift(self) -> Array:
        """Seeded prototypes stay where they are."""
        return np.where(self.clustered < len(self.seeded), 0, np.inf)[:, None]


def initial_prototypes(
    values: Array,
    classes: int,
    options: StartOptions,
    *,
    seeds: SeedLevels,
    init: Array | None = None,
    background: tuple[Array, int] | None = None,
    rng: int = 0,
) -> Start:
    """Find the classes of smoothed ``(channels, pixels)``.

    ``background`` is the value and the count of the pixels that were set apart.
    """
    histogram = Histogram.of(values)
    whole = histogram if background is None else histogram.with_point(*background)
    if init is None:
        start = best_centres(whole, seeds.levels, classes, rng, rare_classes=options.rare_classes)
    else:
        start = np.vstack([seeds.levels, np.delete(init, seeds.numbers - 1, axis=0)])
    background_class, clustered = None, np.arange(classes)
    if background is not None:
        background_class, alone = _class_of_background(whole, start, len(seeds.numbers))
        if alone:
            start[background_class] = whole.points[-1]
            clustered = np.delete(clustered, background_class)
    max_shift = np.vstack([seeds.errors, np.full((classes - len(seeds.numbers), 1), np.inf)])
    start[clustered] = histogram.medians(start[clustered], max_shift[clustered])
    return Start(start, seeds.numbers, background_class, clustered)


def _class_of_background(whole: Histogram, start: Array, seeded: int) -> tuple[int, bool]:
    """Return the class of the histogram's last point, and whether it has that class to itself."""
    distances = whole.distances(start)
    owner = distances.argmin(axis=0)
    index = int(owner[-1])
    if index < seeded:
        return index, bool(distances[index, -1] < 0.01)  # Only if the seeds lie on it.
    return index, bool(2 * whole.counts[-1] > whole.counts[owner == index].sum())


def best_centres(
    histogram: Histogram, known: Array, classes: int, seed: int, *, rare_classes: bool = True
) -> Array:
    """Return the best of several k-means runs, whose first centres are the ``known`` ones."""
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
