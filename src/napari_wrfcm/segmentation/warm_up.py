"""Compile the kernels, or load them from the cache, before a user waits for them."""

import functools

import numpy as np


@functools.cache
def warm_up() -> None:
    from napari_wrfcm.segmentation.api import segment

    image = np.random.default_rng(0).normal(np.arange(16) // 8 * 5, size=(16, 16))
    for edges in ("gradual", "sharp"):
        segment(image, 2, edges=edges)
    segment(image, 2, features="texture")
