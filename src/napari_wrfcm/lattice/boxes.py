"""Cutting an image into tiles."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from napari_wrfcm._types import Array

Box = tuple[slice, ...]

READ_COST = 0.01  # of a pixel, relative to solving it


def tile_shape(
    box: Box, halos: tuple[int, ...], pixels: int, stored: tuple[int, ...] | int = 1
) -> tuple[int, ...]:
    """Cut a box into tiles of at most so many pixels, repeating as little work as possible.

    Halos are solved twice, and a ``stored`` chunk is read by every tile that touches it.
    """
    sizes = np.array([part.stop - part.start for part in box])

    def work(cuts: Array) -> float:
        solved = sizes + 2 * np.array(halos) * (cuts - 1)
        read = np.minimum(solved + (np.array(stored) - 1) * (cuts - 1), sizes * cuts)
        return float(np.prod(solved / sizes) + READ_COST * np.prod(read / sizes))

    cuts = np.ones_like(sizes)
    while np.prod(shape := -(-sizes // cuts), dtype=float) > pixels:
        # The least added work for the shrinking gained. Ties go to the outer axis.
        options = [cuts + (np.arange(len(cuts)) == axis) for axis in np.flatnonzero(shape > 1)]
        before, count = work(cuts), np.prod(cuts)
        cuts = min(options, key=lambda c: (work(c) - before) / np.log(np.prod(c) / count))
    return tuple(shape.tolist())


def size_of(box: Box) -> int:
    return math.prod(part.stop - part.start for part in box)


def with_margins(box: Box, margins: Sequence[int], shape: tuple[int, ...]) -> Box:
    """Widen a box, as far as an image of that shape reaches."""
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, size))
        for part, margin, size in zip(box, margins, shape, strict=True)
    )


def relative_to(box: Box, outer: Box) -> Box:
    """Return where a box lies in one around it."""
    return tuple(
        slice(b.start - o.start, b.stop - o.start) for b, o in zip(box, outer, strict=True)
    )


def split(box: Box, shape: tuple[int, ...]) -> Iterator[Box]:
    axes = [
        [slice(at, min(at + step, part.stop)) for at in range(part.start, part.stop, step)]
        for part, step in zip(box, shape, strict=True)
    ]
    return itertools.product(*axes)


def neighbours(shape: Sequence[int]) -> Iterator[tuple[Array, Box, Box]]:
    """Yield each direction to a neighbour once, with the boxes of the pixels at its two ends."""
    ends = {-1: slice(None, -1), 0: slice(None), 1: slice(1, None)}
    for step in itertools.product((-1, 0, 1), repeat=len(shape)):
        if step > (0,) * len(shape):
            yield np.array(step), tuple(ends[-s] for s in step), tuple(ends[s] for s in step)
