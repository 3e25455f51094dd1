"""Stage: let painted seeds say what each class is."""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array


class SeedLevels(NamedTuple):
    numbers: Array  # the labels that were painted
    levels: Array  # (labels, channels)
    errors: Array  # (labels, 1): how far each level may be off


def seed_levels(labels: Array, x: Array) -> SeedLevels:
    """Measure painted ``(channels, pixels)``, which are in units of the noise."""
    numbers = np.unique(labels).astype(int)
    groups = [x[:, labels == number] for number in numbers]
    medians = np.array([np.median(group, axis=1) for group in groups], float)
    standard_errors = np.array([1.25 / np.sqrt(group.shape[1]) for group in groups])
    return SeedLevels(numbers, medians.reshape(-1, len(x)), standard_errors[:, None])


def number_classes(brightness: Array, seeded: Array) -> Array:
    """Number the classes: seeded ones come first and keep theirs, the rest go dark to bright."""
    spare = np.setdiff1d(np.arange(1, len(brightness) + 1), seeded)
    rank = np.argsort(np.argsort(brightness[len(seeded) :], kind="stable"))
    return np.concatenate([seeded, spare[rank]]).astype(np.uint8)
