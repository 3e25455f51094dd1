"""The size and the values of each class."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array

BLOCK = 2**20  # Pixels at a time: counting widens each to 8 bytes.


class ClassFigures(NamedTuple):
    label: int
    pixels: int
    share: float  # of the labelled pixels
    mean: tuple[float, ...]  # of each channel
    spread: tuple[float, ...]  # the standard deviation


def class_figures(labels: Array, channels: Array | None = None) -> list[ClassFigures]:
    """Describe each label but 0. ``channels`` has one more axis than ``labels``, in front."""
    flat = labels.ravel()
    counts = sum(np.bincount(part, minlength=int(flat.max()) + 1) for part in _blocks(flat))
    counts = np.asarray(counts)
    planes = () if channels is None else channels
    moments = np.reshape([_moments(flat, plane.ravel()) for plane in planes], (-1, 2, len(counts)))
    return [
        ClassFigures(
            label,
            int(counts[label]),
            float(counts[label] / counts[1:].sum()),
            *map(tuple, moments[:, :, label].T.tolist()),
        )
        for label in (np.flatnonzero(counts[1:]) + 1).tolist()
    ]


def _moments(labels: Array, values: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of each label's finite values."""
    size = int(labels.max()) + 1
    count, total, squares = np.zeros((3, size))
    origin = None  # Squares about zero would lose a small spread on a large offset.
    for part, block in zip(_blocks(labels), _blocks(values), strict=True):
        kept = (part != 0) & np.isfinite(block)
        part, block = part[kept].astype(np.intp), block[kept].astype(float)
        if len(block):
            origin = block[0] if origin is None else origin
            block -= origin
            count += np.bincount(part, minlength=size)
            total += np.bincount(part, block, size)
            squares += np.bincount(part, block * block, size)
    count[count == 0] = np.nan
    mean = total / count
    return (origin or 0) + mean, np.sqrt(np.maximum(squares / count - mean**2, 0))


def _blocks(flat: Array) -> Iterator[Array]:
    return (flat[start : start + BLOCK] for start in range(0, len(flat), BLOCK))
