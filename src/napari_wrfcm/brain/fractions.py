"""Partial volumes: each voxel is mostly its own tissue, mixed with at most one other."""

import numpy as np
from scipy import ndimage

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array

AROUND = 27  # the voxels of a neighbourhood
ENOUGH_VOXELS = 20
CLEAR = 2  # in units of the noise: how far a value must stray to show a tissue that is not near
MOST_MIXED = 0.499  # The label stays the largest share.
NORMAL_MAD = 1.4826


def tissue_fractions(labels: Array, image: Array, prototypes: Array) -> Array:
    """Unmix a corrected ``(channels, *shape)`` image, given ``(tissues, channels)`` prototypes.

    The image is not denoised, since smoothing takes volume from thin CSF.
    """
    (box,) = ndimage.find_objects(np.minimum(labels, 1))
    inside, tissues = labels[box] > 0, np.arange(len(prototypes))
    own = labels[box][inside] - 1
    near = np.stack([_count_around(labels[box] == k + 1)[inside] for k in tissues], axis=1)
    values = masked_pixels(image[:, *box], inside).T
    prototypes, noise = _pure_prototypes(values, near == AROUND, prototypes)

    shares = np.zeros(near.shape, np.float32)
    for k in tissues:
        members, others = np.flatnonzero(own == k), np.delete(tissues, k)
        lines = (prototypes[others] - prototypes[k]) / noise
        gaps = np.linalg.norm(lines, axis=1) + 1e-6
        toward = np.maximum((values[members] - prototypes[k]) / noise @ lines.T / gaps, 0)
        neighbours = near[members][:, others]
        # Noise strays both ways, but a share is never negative, so it would add up to a volume.
        toward *= (neighbours > 0) | (toward > CLEAR)
        partner = (toward * (neighbours + 0.25)).argmax(axis=1)
        share = (toward / gaps)[np.arange(len(members)), partner].clip(0, MOST_MIXED)
        shares[members, k], shares[members, others[partner]] = 1 - share, share

    fractions = np.zeros((len(prototypes), *labels.shape), np.float32)
    fractions[:, *box][:, inside] = shares.T
    return fractions


def _count_around(mask: Array) -> Array:
    counts = mask.astype(np.uint8)
    for axis in range(mask.ndim):
        counts = ndimage.correlate1d(counts, [1, 1, 1], axis)
    return counts


def _pure_prototypes(values: Array, is_pure: Array, prototypes: Array) -> tuple[Array, Array]:
    """Return each tissue's value and each channel's noise, away from the other tissues."""
    prototypes, spreads = prototypes.copy(), []
    for k, column in enumerate(is_pure.T):
        if len(pure := values[column]) >= ENOUGH_VOXELS:
            prototypes[k] = np.median(pure, axis=0)
            spreads.append(NORMAL_MAD * np.median(abs(pure - prototypes[k]), axis=0))
    least = 0.01 * np.ptp(prototypes, axis=0) + 1e-30
    return prototypes, np.maximum(np.min(spreads or [least], axis=0), least)
