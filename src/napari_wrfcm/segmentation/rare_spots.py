"""Find a small bright or dark object that lies between the blocks of a large image's sample."""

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
    """Return the height and the place of the highest block of each channel, then of its negative.

    A block is as high as its lowest pixel, so that impulses and hot pixels do not count.
    """
    crossed = [axis for axis, step in enumerate(patch.spacing) if step is not None]
    halvings = [
        axis for axis in crossed * (2 if len(crossed) < 3 else 1) if patch.mask.shape[axis] > 3
    ]

    def pooled(array: Array, pool: np.ufunc) -> Array:
        for axis in halvings:
            before = (slice(None),) * axis
            array = pool(array[*before, :-1:2], array[*before, 1::2])
        return array

    whole = pooled(patch.mask, np.logical_and)
    blocks = [
        np.where(whole, sign * pooled(channel, pool).astype(float), -np.inf)
        for sign, pool in ((1, np.minimum), (-1, np.maximum))
        for channel in patch.channels
    ]
    side = 2 ** np.bincount(halvings, minlength=whole.ndim)
    places = [np.unravel_index(block.argmax(), whole.shape) * side for block in blocks]
    return np.array([block.max() for block in blocks]), np.array(places)
