"""Remove the bias field: that of the classes, or of the ground if the others are only marks on it.

On a stained ground, a stain can be darker than a mark elsewhere, and would be fitted as that class.
But a field without classes absorbs any wide object, which brings classes together or leaves a halo
that widens them. So it must leave one tighter ground, and marks that account for the image's edges.
That test sees no model, so ``fit`` and ``adapt`` always agree on it.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import agreement
from napari_wrfcm.segmentation.description import Start
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.ranking import ranked
from napari_wrfcm.segmentation.search import Search
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.partitions import overlap

GROUND = 0.9  # of the flat pixels: a class with fewer is no ground
MARKS = 0.45  # the least correlation of their boundaries with the image's slope
CLEAR = 0.65  # and that from which a split is trusted
SPECKS = 0.3  # the most coherence of marks that are only the noise of an absorbed class


def bias_corrected(prepared: Prepared, modes: Array) -> Prepared:
    if prepared.once(("ground", len(modes)), lambda: _has_one_ground(prepared, len(modes))):
        return prepared.flattened
    return _by_classes(prepared, modes)


def roughly_corrected(prepared: Prepared, classes: int) -> Prepared:
    """Remove the rough field, unless it absorbs objects, as where noise hides their edges."""

    def absorbs() -> bool:
        before, after = _best(prepared, classes), _best(prepared.without_rough_bias, classes)
        return len(after.without_valley) > len(before.without_valley) or _is_clearer(before, after)

    if prepared.rough_bias.is_zero or prepared.once(("absorbs", classes), absorbs):
        return prepared
    return prepared.without_rough_bias


def overlap_if_corrected(start: Start) -> float:
    """Compare an uncorrected start with a split that follows the edges better once it is corrected.

    Returns 1 if there is none. Following them poorly proves nothing: objects may be speckled.
    """
    prepared, classes = start.prepared, len(start.prototypes)
    # Without a valley, a boundary can follow most edges and still cross a smooth shade.
    if (edges := _follows_edges(prepared, start.owner)) > CLEAR and not start.without_valley:
        return 1
    marks = _Split.of(prepared.flattened, classes, start.histogram.axes)
    are_clear = marks.ground > GROUND and _follows_edges(prepared, marks.owner) > max(edges, CLEAR)
    if are_clear and _has_one_ground(prepared, classes):
        return overlap(marks.owner, start.owner)
    if (rough := roughly_corrected(prepared, classes)) is prepared:
        return 1
    rival = _best(rough, classes).owner
    return overlap(rival, start.owner) if _follows_edges(prepared, rival) > edges else 1


def overlap_if_uncorrected(start: Start, rival: Start) -> float:
    """Compare a corrected start with the uncorrected one, if that has patches with clear edges."""
    return overlap(start.owner, rival.owner) if _is_clearer(rival, start) else 1


def _is_clearer(one: Start, other: Start) -> bool:
    """Smooth shade has a high contrast too, since it is flat, but it leaves no valley."""
    return one.score.contrast.min() > other.score.contrast.min() and not one.without_valley


def _by_classes(prepared: Prepared, modes: Array) -> Prepared:
    axes = prepared.discriminants(len(modes))  # A model's own may hold only once the field is gone.
    rough = roughly_corrected(prepared, len(modes)).preparation.bias
    return prepared.without(prepared.flat_pixels.fit(modes, axes, rough.shifts if rough else None))


def _has_one_ground(prepared: Prepared, classes: int) -> bool:
    axes, flattened = prepared.discriminants(classes), prepared.flattened
    single = _Split.of(flattened, classes, axes)
    if single.ground <= GROUND:
        return False
    # The halo of an absorbed object follows its edges too, but seldom in both of these splits.
    best = _best(flattened, classes)
    edges = min(_follows_edges(prepared, owner) for owner in (single.owner, best.owner))
    if edges <= MARKS or best.score.coherence.min() <= SPECKS:
        return False
    modes = _best(roughly_corrected(prepared, classes), classes).modes
    corrected = _by_classes(prepared, modes.values)
    usual = _Split.of(corrected, classes, axes)
    if edges * single.gap / usual.gap <= MARKS or single.scatter >= usual.scatter:
        return False
    # Not by k-means, which may find the marks while the ranking prefers what is left of a stain.
    rival = _follows_edges(prepared, _best(corrected, classes).owner)
    # Hollowing out solid objects adds a few edges too, but hardly tightens the ground.
    solidity = best.score.coherence.min() * single.scatter / usual.scatter
    return bool(edges > rival + solidity**4 / 2)


def _best(prepared: Prepared, classes: int) -> Start:
    return ranked(Search.by_count(prepared, classes), DefaultOptions())[0][0]


class _Split(NamedTuple):
    """What k-means makes of a corrected image."""

    owner: Array  # of each pixel
    gap: float  # between its nearest two classes
    scatter: float  # of the flat pixels about their prototypes
    ground: float  # the largest class's share of the flat pixels

    @classmethod
    def of(cls, prepared: Prepared, classes: int, axes: Array) -> Self:
        histogram = prepared.histogram(axes)
        prototypes = histogram.k_means(histogram.counts, classes, seed=0)
        owner = histogram.owners(prototypes)
        squares = np.square(histogram.points - prototypes[owner]).sum(axis=1)
        flat = np.bincount(owner, histogram.flat_counts)
        return cls(
            owner=owner[histogram.index],
            gap=gaps(prototypes).min(initial=1e9) + 1e-9,
            scatter=np.sqrt(np.average(squares, weights=histogram.flat_counts)) + 1e-9,
            ground=flat.max() / flat.sum(),
        )


def _follows_edges(prepared: Prepared, owner: Array) -> float:
    """Return the correlation of a partition's boundaries with the image's slope."""
    grid, slope = prepared.grid, prepared.slope.sum(axis=0)
    on_edge = grid.pick(agreement(grid, grid.place(owner))) < 1
    share, slope = np.count_nonzero(on_edge) / len(slope), slope - slope.mean()
    covariance = slope.compress(on_edge).sum(dtype=float) / len(slope)
    return float(covariance / (np.sqrt(np.square(slope).mean() * share * (1 - share)) + 1e-30))
