"""Remove the false rim that a middle class draws on a blurred edge between two others."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, class_means, nearest, one_hot, strongest
from napari_wrfcm.stages.classes.valleys import between
from napari_wrfcm.stages.histogram import gaps

REACH = 4  # pixels, from the middle of a rim to the plateaus on its sides
LEVEL = 0.4  # of the gap to the next class: the most that a plateau pixel's neighbours differ
SOLID = 0.85  # the share of a plateau pixel's neighbours that lie on that plateau too


def thick_classes(grid: Grid, denoised: Array, levels: Array) -> Array:
    """Tell which middle classes form plateaus. The cortex, or any thin layer, resembles a rim."""
    middle = between(levels)
    if not middle.any():
        return middle
    owner = nearest(denoised, levels)
    plateau = np.where(_is_level(grid, denoised, owner, levels), owner, np.uint8(len(levels)))
    solidity = class_means(
        grid.pick(agreement(grid, plateau))[None], grid.pick(plateau), len(levels)
    )
    return np.asarray(middle & (solidity[:, 0] > SOLID))


def remove_rims(grid: Grid, denoised: Array, u: Array, levels: Array, thick: Array) -> None:
    """Share each rim's pixels between the classes on its sides, by their distance."""
    if not thick.any():
        return
    owner = strongest(u)
    rims, sides = _rims(grid, owner, _is_level(grid, denoised, owner, levels), levels, thick)
    square = np.square(denoised[:, rims] - levels[..., None]).sum(axis=1)
    closeness = sides / (square + 1e-6)
    u[:, rims] = closeness / closeness.sum(axis=0)


def _is_level(grid: Grid, denoised: Array, owner: Array, levels: Array) -> Array:
    slope = np.linalg.norm(grid.ring.range(denoised), axis=0)
    return np.asarray(slope < np.float32(LEVEL * gaps(levels)).take(owner))


def _rims(
    grid: Grid, owner: Array, level: Array, levels: Array, thick: Array
) -> tuple[Array, Array]:
    """Return the pixels far from their class's plateaus and near one on either side, and those."""
    in_doubt = thick.take(owner) & ~level
    present = one_hot(owner, len(levels)) * (grid.inside * ~in_doubt)
    for _ in range(REACH):
        present += grid.ring.sum(present)
    pixels = np.flatnonzero(in_doubt & (grid.inside > 0))
    pixels = pixels[present[owner[pixels], pixels] == 0]
    sides, is_rim = present[:, pixels] > 0, np.zeros(len(pixels), bool)
    for i in np.flatnonzero(thick):
        opposite = (levels - levels[i]) @ (levels - levels[i]).T < 0
        own = np.flatnonzero(owner[pixels] == i)
        is_rim[own] = ((opposite @ sides[:, own]) & sides[:, own]).any(axis=0)
    return pixels[is_rim], sides[:, is_rim]
