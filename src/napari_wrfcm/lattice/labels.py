"""Hard labels on fields: each pixel's *owner* is the index of its class, as uint8."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import SPAN, f32, kernel


def strongest(scores: Array) -> Array:
    """Return ``argmax(axis=0)``, several times faster for a short first axis."""
    best, owner = scores[0].copy(), np.zeros(scores.shape[1:], np.uint8)
    for i, score in enumerate(scores[1:], 1):
        np.maximum(owner, (score > best) * np.uint8(i), out=owner)
        np.maximum(best, score, out=best)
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
    return np.asarray(np.einsum("ik,kj->ij", weights.astype(field.dtype), field))


def one_hot(owner: Array, classes: int) -> Array:
    return np.asarray(owner == np.arange(classes, dtype=np.uint8)[:, None])


def class_means(values: Array, owner: Array, classes: int) -> Array:
    """Return the mean of ``(channels, pixels)`` in each class, or 0 in an empty one."""
    means = np.zeros((classes, len(values)))
    for i in range(classes):
        members = values.compress(owner == i, axis=1)
        means[i] = members.sum(axis=1, dtype=float) / max(members.shape[1], 1)
    return means


def agreement(grid: Grid, owner: Array) -> Array:
    """Return the share of each pixel's nearest neighbours that are of its own class."""
    out = grid.zeros(1)[0]
    _agreement(owner, grid.ring.offsets, grid.inside, grid.spans, out)
    return np.asarray(out)


@kernel
def _agreement(owner: Array, offsets: Array, inside: Array, spans: Array, out: Array) -> None:
    """out_j = the share of j's neighbours inside the mask whose owner is j's own."""
    present = np.empty(SPAN, np.float32)
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        own, alike = owner[start:], out[start:]
        for j in range(size):
            present[j] = f32(1e-9)
        for offset in offsets:
            other, keep = owner[start + offset :], inside[start + offset :]
            for j in range(size):
                alike[j] += keep[j] * f32(own[j] == other[j])
                present[j] += keep[j]
        keep = inside[start:]
        for j in range(size):
            alike[j] *= keep[j] / present[j]
