"""Compile every kernel, or load it from the cache, before a user waits for it."""

import functools

import numpy as np

from napari_wrfcm.segmentation.api import segment


@functools.cache
def warm_up() -> None:
    image = np.random.default_rng(0).normal(np.arange(16) // 8 * 5, size=(16, 16))
    for edges in ("gradual", "sharp"):
        segment(image, 2, edges=edges)
