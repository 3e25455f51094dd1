"""Stage: tell flat classes with sharp edges from classes that shade into one another."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.segmentation.clustering import Clustering
from napari_wrfcm.segmentation.sharp_edges import GENTLE, SharpEdges

MOST_COVARIANCE = 0.015  # between neighbours, as a share of the noise's variance


def edge_kind(clustering: Clustering) -> str:
    flat = _leaves_only_noise(clustering, clustering.memberships)
    if not flat and clustering.noise.rate.any():
        # Rejecting impulses erodes thin structures, and what it removed would pass for texture.
        restored, _ = SharpEdges.fit(clustering, GENTLE).refine(clustering)
        flat = _leaves_only_noise(clustering, restored)
    return "sharp" if flat else "gradual"


def _leaves_only_noise(clustering: Clustering, u: Array) -> bool:
    """Take each class's mean from the image, and see whether neighbours are then independent.

    Noise is independent from pixel to pixel. Texture, shading and blurred edges are not.
    """
    grid = clustering.problem.grid
    owner = grid.pick(strongest(u)).astype(np.intp)
    sizes = np.maximum(np.bincount(owner), 1)

    def centred(values: Array) -> Array:
        return np.asarray(values - np.float32(np.bincount(owner, values) / sizes).take(owner))

    left = grid.zeros(1)
    for channel in grid.pick(clustering.problem.x):
        left[0, grid.index] = centred(centred(channel).clip(-3, 3))  # Clipping tames impulses.
        covariance = np.mean(grid.pick(left * grid.ring.mean(left)), dtype=float)
        if covariance > MOST_COVARIANCE + 1 / np.sqrt(len(owner)):
            return False
    return True
