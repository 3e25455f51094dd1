"""Find a small bright or dark object that lies between the blocks of a large image's sample."""

import math

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.boxes import Box, size_of, split, tile_shape
from napari_wrfcm.segmentation.scene import Scene

LARGEST_SEARCH = 2**28  # pixels: the search reads them all
STANDS_OUT = 0.1  # of the sample's range


def missed_spots(scene: Scene, box: Box, sample: Scene) -> list[Array]:
    """Return where each channel is brightest and darkest, if the sample has nothing like it."""
    if size_of(box) > LARGEST_SEARCH:
        return []
    best, _ = _extremes(sample)
    if sample.pixels.size:
        span = sample.pixels.max(axis=1).astype(float) - sample.pixels.min(axis=1)
        best += STANDS_OUT * np.tile(span, 2)
    spots = {}
    for tile in split(box, tile_shape(box, (1,) * len(box), 2**22)):
        heights, places = _extremes(scene.crop(tile))
        for kind in np.flatnonzero(heights > best):
            best[kind], spots[kind] = heights[kind], places[kind] + [part.start for part in tile]
    return list(spots.values())


def _extremes(patch: Scene) -> tuple[Array, Array]:
    """Return the height and the centre of the highest block of each channel, then of its negative.

    A block is as high as its lowest pixel, so that impulses and hot pixels do not count.
    """
    crossed = [axis for axis, step in enumerate(patch.spacing) if step is not None]
    halvings = [
        axis for axis in crossed * (2 if len(crossed) < 3 else 1) if patch.mask.shape[axis] > 3
    ]

    def pooled(array: Array, pool: np.ufunc) -> Array:
        for axis in halvings:
            array = _in_pairs(array, pool, axis)
        return array

    whole = pooled(patch.mask, np.logical_and)
    blocks = [
        np.where(whole, sign * pooled(channel, pool).astype(float), -np.inf)
        for sign, pool in ((1, np.minimum), (-1, np.maximum))
        for channel in patch.channels
    ]
    centres = [np.arange(size, dtype=float) for size in patch.shape]
    for axis in halvings:
        centres[axis] = _in_pairs(centres[axis], np.add, 0) / 2
    indices = np.unravel_index([block.argmax() for block in blocks], whole.shape)
    places = [axis[index] for axis, index in zip(centres, indices, strict=True)]
    return np.array([block.max() for block in blocks]), np.transpose(places)


def _in_pairs(array: Array, pool: np.ufunc, axis: int) -> Array:
    """Pool neighbours from both ends to the middle, so that a mirror image has the same pairs."""
    size, before = array.shape[axis], (slice(None),) * axis
    reach = 2 * math.ceil(size / 4)
    halves = array[*before, :reach], array[*before, -reach:]
    return np.concatenate([pool(x[*before, ::2], x[*before, 1::2]) for x in halves], axis)
