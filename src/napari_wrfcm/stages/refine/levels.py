"""The pure level of each class, which the mixed pixels on its edges must not pull."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, nearest
from napari_wrfcm.stages.classes.valleys import VALLEY, adjacent, valley
from napari_wrfcm.stages.histogram import Histogram, quantile

MIXED = 0.3  # the share of each class, nearest to its edges, that does not count for its level
PURE_END = 0.02  # the share of a flank, at its far end, that is not mixed
CLEAR_GAP = 3  # in units of the noise, which may fill the valley between nearer classes
FLATTER = 1.6  # A class this much flatter than its neighbour is a plateau, even with no valley.
ON_SLOPE = 0.8  # of its slope: a class that deviates more has variation of its own
LONG_TAIL = 0.8  # of the gap


def core_levels(grid: Grid, denoised: Array, levels: Array) -> Array:
    """Return each class's median away from its edges, where a thin class is diluted."""
    owner = nearest(denoised, levels)
    purity, owner, values = (grid.pick(a) for a in (agreement(grid, owner), owner, denoised))
    pure = levels.copy()
    for i in range(len(levels)):
        members = np.flatnonzero(owner == i)
        if len(members):
            own = purity.take(members)
            least = np.sort(own)[int(MIXED * len(members))]
            core = Histogram.of(values.take(members[own > least - 1e-4], axis=1))
            pure[i] = core.medians(levels[[i]], np.array(np.inf))[0]
    return pure


def leave_flank(
    histogram: Histogram, levels: Array, deviations: Array, slopes: Array, free: Array
) -> tuple[Array, int | None]:
    """Move an outer class that lies on its neighbour's flank out to the flank's end.

    A thin class such as CSF is nearly all mixed pixels, so least squares gives it half of its
    neighbour. ``slopes`` holds each class's mean slope. Returns the levels, and the class moved.
    """
    if len(levels) < 3:
        return levels, None
    neighbours, flatness = adjacent(levels), histogram.flatness(levels)
    deviation, slope = (np.linalg.norm(a, axis=1) for a in (deviations, slopes))
    suspects = free & (neighbours.sum(axis=1) == 1) & (deviation < ON_SLOPE * slope)
    ends = {}
    for outer in np.flatnonzero(suspects & (flatness > 0)).tolist():
        inner = int(neighbours[outer].argmax())
        if (
            np.linalg.norm(levels[outer] - levels[inner]) > CLEAR_GAP
            and flatness[outer] < FLATTER * flatness[inner]
            and valley(histogram, levels, outer, inner) > VALLEY
        ):
            ends[outer] = _far_end(histogram, levels, outer, inner)
    flank = max(ends, key=lambda outer: ends[outer][0], default=None)
    if flank is None or ends[flank][0] < LONG_TAIL:
        return levels, None
    levels, max_shift = levels.copy(), np.where(free, np.inf, 0)[:, None]
    levels[flank], max_shift[flank] = ends[flank][1], 0
    return histogram.of_plateaus().medians(levels, max_shift), flank


def _far_end(histogram: Histogram, levels: Array, outer: int, inner: int) -> tuple[float, Array]:
    """Return how many gaps a class reaches beyond its level, and the value there."""
    members, line = histogram.part(histogram.owners(levels) == outer), levels[outer] - levels[inner]
    beyond = (members.points - levels[outer]) @ line / (line @ line)
    tail = quantile(beyond[None], members.counts, 1 - PURE_END)[0]
    return float(tail), members.points[beyond == tail][0]
