"""Strokes as a user would paint them."""

import numpy as np
from scipy import ndimage


def strokes_on(truth, labels=None, every=48):
    """Return the parts of evenly spaced lines that lie well inside their classes."""
    on_line = (np.arange(truth.shape[-2]) % every // 3 == 5)[:, None]
    labels = np.unique(truth[truth > 0]) if labels is None else labels
    in_plane = np.ones((1,) * (truth.ndim - 2) + (7, 7))
    inside = sum(label * ndimage.binary_erosion(truth == label, in_plane) for label in labels)
    return (inside * on_line).astype(np.uint8)


def discs(shape, centres, radius, spacing=1):
    """Number discs or balls. Where they overlap, a pixel goes to the nearest centre."""
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    distances = np.linalg.norm(places[..., None, :] - np.array(centres), axis=-1)
    return (distances.argmin(axis=-1) + 1) * (distances.min(axis=-1) <= radius)


def nuclei(count, seed=0):
    """Return a noisy picture of bright discs, which touch in pairs, and a number for each."""
    centres = [(20 + 30 * (i // 4), 20 + 55 * (i // 2 % 2) + 18 * (i % 2)) for i in range(count)]
    truth = discs((100, 120), centres, 10)
    image = np.random.default_rng(seed).normal(50 + 120 * (truth > 0), 8)
    return np.uint8(image.clip(0, 255)), truth
