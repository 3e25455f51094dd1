"""Remove the bias field: that of the classes, or of the ground if the others are only marks on it.

On a stained ground, a stain can be darker than a mark elsewhere, and would be fitted as that class.
But a field without classes absorbs any wide object, which brings classes together or leaves a halo
that widens them. So it must leave one tighter ground, and marks that account for the image's edges.

The field follows from the image and the class count alone. So ``fit`` and ``adapt`` have the same
one, and a model from a brighter image cannot mislead it.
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
from napari_wrfcm.stages.bias_field import BiasField
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.partitions import overlap

GROUND = 0.9  # of the flat pixels: a class with fewer is no ground
MARKS = 0.45  # the least correlation of their boundaries with the image's slope
CLEAR = 0.65  # and that from which a split is trusted
SPECKS = 0.3  # the most coherence of marks that are only the noise of an absorbed class


def bias_corrected(prepared: Prepared, classes: int) -> Prepared:
    def find() -> BiasField:
        field = _field_of_classes(prepared, _roughly_corrected(prepared, _best(prepared, classes)))
        return prepared.ground_bias if _has_one_ground(prepared, classes, field) else field

    return prepared.without(prepared.once(("bias", classes), find))


def overlap_if_corrected(start: Start) -> float:
    """Compare an uncorrected start with a split that follows the edges better once it is corrected.

    Returns 1 if there is none. Following them poorly proves nothing: objects may be speckled.
    """
    prepared, classes = start.prepared, len(start.prototypes)
    # Without a valley, a boundary can follow most edges and still cross a smooth shade.
    if (edges := _follows_edges(prepared, start.owner)) > CLEAR and not start.without_valley:
        return 1
    rough = _roughly_corrected(prepared, start)
    marks = _Split.of(prepared.flattened, classes, start.histogram.axes)
    are_clear = marks.ground > GROUND and _follows_edges(prepared, marks.owner) > max(edges, CLEAR)
    if are_clear and _has_one_ground(prepared, classes, _field_of_classes(prepared, rough)):
        return overlap(marks.owner, start.owner)
    is_better = _follows_edges(prepared, rough.owner) > edges
    return overlap(rough.owner, start.owner) if is_better else 1


def overlap_if_uncorrected(start: Start, rival: Start) -> float:
    """Compare a corrected start with the uncorrected one, if that has patches with clear edges."""
    return overlap(start.owner, rival.owner) if _is_clearer(rival, start) else 1


def _is_clearer(one: Start, other: Start) -> bool:
    """Smooth shade has a high contrast too, since it is flat, but it leaves no valley."""
    return one.score.contrast.min() > other.score.contrast.min() and not one.without_valley


def _roughly_corrected(prepared: Prepared, before: Start) -> Start:
    """Start anew without the rough field, unless it absorbs objects whose edges noise hides."""
    if prepared.rough_bias.is_zero:
        return before
    after = _best(prepared.without(prepared.rough_bias), len(before.prototypes))
    absorbs = len(after.without_valley) > len(before.without_valley) or _is_clearer(before, after)
    return before if absorbs else after


def _field_of_classes(prepared: Prepared, rough: Start) -> BiasField:
    """Start from the modes of a corrected image: without a rough field, by a first fit."""
    classes, flat, modes = len(rough.prototypes), prepared.flat_pixels, rough.modes.values
    axes = prepared.discriminants(classes)
    if bias := rough.prepared.preparation.bias:
        return flat.fit(modes, axes, bias.shifts)
    if (first := flat.fit(modes, axes)).is_zero:
        return first
    return flat.fit(_best(prepared.without(first), classes).modes.values, axes)


def _has_one_ground(prepared: Prepared, classes: int, of_classes: BiasField) -> bool:
    axes, flattened = prepared.discriminants(classes), prepared.flattened
    single = _Split.of(flattened, classes, axes)
    if single.ground <= GROUND:
        return False
    # The halo of an absorbed object follows its edges too, but seldom in both of these splits.
    best = _best(flattened, classes)
    edges = min(_follows_edges(prepared, owner) for owner in (single.owner, best.owner))
    if edges <= MARKS or best.score.coherence.min() <= SPECKS:
        return False
    usual = _Split.of(corrected := prepared.without(of_classes), classes, axes)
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
