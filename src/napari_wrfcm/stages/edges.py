"""Tell flat classes with sharp edges from classes that fade into one another."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, from_nearest

MOST_COVARIANCE = 0.015  # between neighbours, as a share of the noise's variance
MIXED = 2  # the most that pixels on sharp edges scatter, relative to the rest


def leaves_only_noise(grid: Grid, x: Array, owner: Array) -> bool:
    """Take each class's mean from the image, and see whether neighbours are then independent.

    Noise is independent from pixel to pixel. Texture, a bias field and blurred edges are not.
    """
    owner = grid.pick(owner).astype(np.intp)
    sizes = np.maximum(np.bincount(owner), 1)

    def centred(values: Array) -> Array:
        return np.asarray(values - np.float32(np.bincount(owner, values) / sizes).take(owner))

    left = grid.zeros(1)
    for channel in grid.pick(x):
        left[0][grid.index] = centred(centred(channel).clip(-3, 3))  # Clipping tames impulses.
        covariance = (left * grid.ring.mean(left)).sum() / len(owner)
        if covariance > MOST_COVARIANCE + 1 / np.sqrt(len(owner)):
            return False
    return True


def has_mixed_edges(grid: Grid, x: Array, owner: Array, prototypes: Array) -> bool:
    """Tell whether pixels on edges lie farther from every prototype than the others do.

    A slight blur on a few edges is lost in the covariance of the whole image.
    """
    alike = grid.pick(agreement(grid, owner))
    on_edge = (alike > 0) & (alike < 0.8)  # A lone pixel is an impulse, and no edge.
    if min(on_edge.sum(), (~on_edge).sum()) < 50:
        return False
    left = from_nearest(grid.pick(x), prototypes.astype(np.float32))
    square = np.square(left.clip(-3, 3)).mean(axis=0)
    return bool(square.mean(where=on_edge) > MIXED * max(square.mean(where=~on_edge), 1))
