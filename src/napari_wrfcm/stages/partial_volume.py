"""On a blurred edge between two classes, partial-volume pixels have the value of a third.

Such a pixel can only be a mixture of classes that are pure somewhere near it.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, dilated, nearest, one_hot, strongest
from napari_wrfcm.stages.histogram import Histogram, gaps

REACH = 4  # pixels, from the middle of an edge to the pure classes on its sides
PURE = 0.4  # of the gap to the next class: the most that a pure pixel's neighbours differ
SOLID = 0.85  # in a region, the share of a pure pixel's neighbours that are pure too
FEW_PURE = 0.1  # A class with a smaller share of pure pixels may be nothing but edges.
# It is specks if so much of it lacks a class on one side, and so much of the rest any pure pixel.
ALONE, FAR = 0.3, 0.97


def thick_classes(grid: Grid, x: Array, prototypes: Array) -> Array:
    """Tell which middle classes form regions or spots. A layer, like the cortex, does not."""
    thick = are_between(prototypes)
    if not thick.any():
        return thick
    owner = nearest(x, prototypes)
    members, pure = one_hot(owner, len(prototypes)), _is_pure(grid, x, owner, prototypes)
    alike = agreement(grid, np.where(pure, owner, np.uint8(len(prototypes))))
    nearby = dilated(grid, members, REACH)
    for i in np.flatnonzero(thick).tolist():
        pixels = np.flatnonzero(members[i] & (grid.inside > 0))
        is_pure, is_between = pure[pixels], _is_between(prototypes, i, nearby.take(pixels, axis=1))
        # Between its sides, a layer is often pure. The edges among spots are far from any that is.
        is_far = ~dilated(grid, members[i] & pure, REACH)[pixels]
        forms_spots = _mean(is_far[is_between]) > _mean(is_between[is_pure])
        forms_regions = _mean(alike[pixels[is_pure]]) > SOLID
        forms_specks = _mean(~is_between) > ALONE and _mean(is_far[is_between]) > FAR
        thick[i] = forms_regions or (forms_spots and _mean(is_pure) > FEW_PURE) or forms_specks
    return thick


def unmix(grid: Grid, x: Array, u: Array, prototypes: Array, thick: Array) -> None:
    """Give a thick class's mixed pixels to the classes on either side, unless it is pure nearby."""
    if not thick.any():
        return
    owner = strongest(u)
    mixed = thick.take(owner) & ~_is_pure(grid, x, owner, prototypes)
    nearby = dilated(grid, one_hot(owner, len(prototypes)) & ~mixed, REACH)
    for i in np.flatnonzero(thick).tolist():
        pixels = np.flatnonzero(mixed & (owner == i) & (grid.inside > 0) & ~nearby[i])
        pixels = pixels[_is_between(prototypes, i, nearby[:, pixels])]
        distances = np.square(x[:, pixels] - prototypes[..., None]).sum(axis=1)
        closeness = nearby[:, pixels] / (distances + 1e-6)
        u[:, pixels] = closeness / closeness.sum(axis=0)


def hold_only_edges(histogram: Histogram, prototypes: Array) -> Array:
    """Tell which middle classes have next to no pure pixels."""
    owner = histogram.owners(prototypes)
    is_pure = histogram.slopes < PURE * gaps(prototypes)[owner]
    surplus = np.bincount(owner, histogram.counts * (is_pure - FEW_PURE), len(prototypes))
    return np.asarray(are_between(prototypes) & (surplus < 0))


def are_between(prototypes: Array) -> Array:
    return np.array([_opposite(prototypes, i).any() for i in range(len(prototypes))])


def _opposite(prototypes: Array, i: int) -> Array:
    """Return, for each pair of classes, whether class i lies between them."""
    return np.asarray((prototypes - prototypes[i]) @ (prototypes - prototypes[i]).T < 0)


def _is_between(prototypes: Array, i: int, nearby: Array) -> Array:
    """Tell which pixels have two classes nearby that would mix to class i."""
    return np.asarray(((_opposite(prototypes, i) @ nearby) & nearby).any(axis=0))


def _mean(values: Array) -> float:
    return float(values.sum() / max(len(values), 1))


def _is_pure(grid: Grid, x: Array, owner: Array, prototypes: Array) -> Array:
    slope = np.linalg.norm(grid.ring.range(x), axis=0)
    return np.asarray(slope < np.float32(PURE * gaps(prototypes)).take(owner))
