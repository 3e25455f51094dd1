"""Stage: find the starting prototypes, in a smoothed image in units of the noise."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.stages.classes.outliers import needs_another
from napari_wrfcm.stages.classes.search import best_centres
from napari_wrfcm.stages.classes.seeds import KnownClasses
from napari_wrfcm.stages.classes.valleys import are_distinct, between, hold_only_edges
from napari_wrfcm.stages.histogram import Histogram, gaps
from napari_wrfcm.stages.prepare.background import Background

WITHIN_NOISE = 2.5  # A background this near to an outer class is that class, clipped or zeroed.


@dataclass(frozen=True, kw_only=True)
class StartOptions(Options):
    rare_classes: bool = option(True, "Prefer a small distinct class to splitting a large one.")


@dataclass(frozen=True)
class Start:
    """The classes as they begin. Those known from seeds or priors come first."""

    prototypes: Array  # (classes, channels)
    known: KnownClasses
    background_class: int | None  # the class that holds the background, if there is one
    clustered: Array  # the classes to cluster: all but one that holds nothing but background

    @property
    def levels(self) -> Array:
        """The prototypes of the clustered classes."""
        return np.asarray(self.prototypes[self.clustered])

    @property
    def max_shift(self) -> Array:
        """Known prototypes stay where they are."""
        return np.where(self.clustered < len(self.known.numbers), 0, np.inf)[:, None]

    @property
    def spreads(self) -> Array:
        """The spread of each clustered class, or NaN where it was not taught."""
        spreads = np.full(self.prototypes.shape, np.nan)
        spreads[: len(self.known.numbers)] = self.known.spreads
        return np.asarray(spreads[self.clustered])


def initial_prototypes(
    histogram: Histogram,
    classes: int,
    options: StartOptions,
    *,
    known: KnownClasses,
    init: Array | None = None,
    background: Background | None = None,
    rng: int = 0,
) -> Start:
    """Find the classes of a smoothed image, apart from which a background may have been set."""

    def search(pixels: Histogram) -> Array:
        if init is not None:
            return np.vstack([known.levels, np.delete(init, known.numbers - 1, axis=0)])
        rare = options.rare_classes
        found = best_centres(pixels, classes, rng, known.levels, rare_classes=rare)
        if hold_only_edges(pixels, found)[len(known.numbers) :].any():
            level = best_centres(
                pixels.of_plateaus(), classes, rng, known.levels, rare_classes=rare
            )
            if are_distinct(pixels, level) and not hold_only_edges(pixels, level).any():
                return level
        return found

    own, clustered = None, np.arange(classes)
    if background is not None:
        whole = histogram.with_point(background.value, background.size)
        start = search(whole)
        given = classes if init is not None else len(known.numbers)
        holder = int(whole.owners(start)[-1])
        is_named = holder < given and np.allclose(start[holder], background.value, 1e-6, 1e-4)
        is_free = holder >= len(known.numbers) and background.stands_out
        if is_named or (is_free and _deserves_a_class(whole, histogram, start, rng)):
            own = holder
    if own is None:
        start = search(histogram)
    else:
        start[own], clustered = whole.points[-1], np.delete(clustered, own)
    max_shift = np.vstack([known.errors, np.full((classes - len(known.numbers), 1), np.inf)])
    start[clustered] = histogram.medians(start[clustered], max_shift[clustered])
    if background and own is None:
        own = int(whole.owners(start)[-1])
    return Start(start, known, own, clustered)


def _deserves_a_class(whole: Histogram, rest: Histogram, start: Array, seed: int) -> bool:
    """Judge the background, which is the last point of ``whole``.

    It must outweigh the rest of its class, lie apart from the others, and not be needed by them.
    """
    owner = whole.owners(start)
    if 2 * whole.counts[-1] <= whole.counts[owner == owner[-1]].sum():
        return False
    others = best_centres(rest, len(start) - 1, seed, restarts=4)
    distance = np.linalg.norm(others - whole.points[-1], axis=1)
    is_near = (distance < np.minimum(WITHIN_NOISE, gaps(others) / 2)) & ~between(others)
    return not is_near.any() and not needs_another(rest, others, seed)
