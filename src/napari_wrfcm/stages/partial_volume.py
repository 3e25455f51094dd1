"""On a blurred edge between two classes, partial-volume pixels have the value of a third.

Such a pixel can only be a mixture of classes that are pure somewhere near it.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, nearest, one_hot, strongest
from napari_wrfcm.stages.histogram import Histogram, gaps

REACH = 4  # pixels, from the middle of an edge to the pure classes on its sides
PURE = 0.4  # of the gap to the next class: the most that a pure pixel's neighbours differ
THICK = 0.85  # the share of a pure pixel's neighbours that are pure too


def thick_classes(grid: Grid, x: Array, prototypes: Array) -> Array:
    """Tell which middle classes form regions. The cortex, or any thin layer, resembles an edge."""
    classes, middle = len(prototypes), are_between(prototypes)
    if not middle.any():
        return middle
    owner = nearest(x, prototypes)
    pure = np.where(_is_pure(grid, x, owner, prototypes), owner, np.uint8(classes))
    alike, pure = grid.pick(agreement(grid, pure)), grid.pick(pure)
    solid = np.bincount(pure, alike, classes) > THICK * np.bincount(pure, minlength=classes)
    return np.asarray(middle & solid[:classes])


def unmix(grid: Grid, x: Array, u: Array, prototypes: Array, thick: Array) -> None:
    """Give a thick class's mixed pixels to the classes on either side, unless it is pure nearby."""
    if not thick.any():
        return
    owner = strongest(u)
    mixed = thick.take(owner) & ~_is_pure(grid, x, owner, prototypes)
    nearby = one_hot(owner, len(prototypes)) * (grid.inside * ~mixed)
    for _ in range(REACH):
        nearby += grid.ring.sum(nearby)
    for i in np.flatnonzero(thick).tolist():
        pixels = np.flatnonzero(mixed & (owner == i) & (grid.inside > 0) & (nearby[i] == 0))
        sides = nearby[:, pixels] > 0
        is_between = ((_opposite(prototypes, i) @ sides) & sides).any(axis=0)
        pixels, sides = pixels[is_between], sides[:, is_between]
        closeness = sides / (np.square(x[:, pixels] - prototypes[..., None]).sum(axis=1) + 1e-6)
        u[:, pixels] = closeness / closeness.sum(axis=0)


def hold_only_edges(histogram: Histogram, prototypes: Array) -> Array:
    """Tell which middle classes have next to no pure pixels."""
    owner = histogram.owners(prototypes)
    is_pure = histogram.slopes < PURE * gaps(prototypes)[owner]
    surplus = np.bincount(owner, histogram.counts * (is_pure - 0.1), len(prototypes))
    return np.asarray(are_between(prototypes) & (surplus < 0))


def are_between(prototypes: Array) -> Array:
    return np.array([_opposite(prototypes, i).any() for i in range(len(prototypes))])


def _opposite(prototypes: Array, i: int) -> Array:
    """Return, for each pair of classes, whether class i lies between them."""
    return np.asarray((prototypes - prototypes[i]) @ (prototypes - prototypes[i]).T < 0)


def _is_pure(grid: Grid, x: Array, owner: Array, prototypes: Array) -> Array:
    slope = np.linalg.norm(grid.ring.range(x), axis=0)
    return np.asarray(slope < np.float32(PURE * gaps(prototypes)).take(owner))
