"""Hard labels on fields: each pixel's *owner* is the index of its class, as uint8."""

from collections.abc import Sequence

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid


def strongest(scores: Array | Sequence[Array]) -> Array:
    """Return ``argmax(axis=0)``, several times faster for a short first axis."""
    best, owner = scores[0], np.zeros(scores[0].shape, np.uint8)
    for i in range(1, len(scores)):
        is_better = (scores[i] > best).view(np.uint8)
        is_better *= i
        np.maximum(owner, is_better, out=owner)
        if i + 1 < len(scores):
            best = np.maximum(best, scores[i])
    return owner


def nearest(values: Array, centres: Array) -> Array:
    """Return the centre nearest to each pixel of ``(channels, pixels)``."""
    scores = weighted_rows(centres, values)
    scores -= np.square(centres).sum(axis=1, keepdims=True, dtype=values.dtype) / 2
    return strongest(scores)


def from_nearest(values: Array, centres: Array) -> Array:
    """Return each pixel of ``(channels, pixels)`` minus the centre nearest to it."""
    return np.asarray(values - centres.T.take(nearest(values, centres), axis=1))


def weighted_rows(weights: Array, field: Array) -> Array:
    """Return ``weights @ field`` without BLAS, whose threads would compete with ours."""
    if len(field) == 1:
        return np.asarray(weights.astype(field.dtype) * field)
    return np.asarray(np.einsum("ik,kj->ij", weights.astype(field.dtype), field))


def one_hot(owner: Array, classes: int) -> Array:
    return np.asarray(owner == np.arange(classes, dtype=np.uint8)[:, None])


def regions(grid: Grid, is_chosen: Array) -> Array:
    """Number the connected pieces of some of the mask's pixels, and return each one's number."""
    chosen = np.zeros(grid.mask.shape, bool)
    chosen[grid.mask] = is_chosen
    touches = scipy.ndimage.generate_binary_structure(chosen.ndim, 1)
    for axis in np.flatnonzero(~np.isin(grid.strides, grid.ring.offsets)):
        np.moveaxis(touches, axis, 0)[[0, 2]] = False  # No edge between such slices was seen.
    return np.asarray(scipy.ndimage.label(chosen, touches)[0][chosen])


def dilated(grid: Grid, masks: Array, steps: int) -> Array:
    """Spread a boolean field to its nearest neighbours so many times, inside the grid's mask."""
    is_inside, reach = grid.inside > 0, int(grid.ring.offsets.max())
    reached = masks & is_inside
    inner = reached[..., reach:-reach]
    for _ in range(steps):
        before = reached.copy()
        for offset in grid.ring.offsets.tolist():
            inner |= before[..., reach + offset :][..., : inner.shape[-1]]
        reached &= is_inside
    return np.asarray(reached)


def agreement(grid: Grid, owner: Array) -> Array:
    """Return the share of each pixel's nearest neighbours that are of its own class."""
    is_inside = grid.inside > 0
    marked = (owner + np.uint8(1)) * is_inside  # 0 is outside
    reach = int(grid.ring.offsets.max())
    own, alike = marked[reach:-reach], np.zeros(grid.size, np.uint8)
    for offset in grid.ring.offsets.tolist():
        alike[reach:-reach] += (own == marked[reach + offset :][: len(own)]).view(np.uint8)
    alike *= is_inside
    return np.asarray(alike / np.maximum(grid.ring.total, np.float32(1)))
