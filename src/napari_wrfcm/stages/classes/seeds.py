"""Stage: let painted seeds say what each class is."""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.histogram import ONE_SIGMA


class KnownClasses(NamedTuple):
    """What seeds or priors have taught."""

    numbers: Array  # their labels
    levels: Array  # (labels, channels)
    errors: Array  # (labels, 1): how far each level may be off
    spreads: Array  # (labels, channels): beyond the noise. NaN where it is not known.

    def joined(self, other: "KnownClasses") -> "KnownClasses":
        """Add the other's classes that are not known yet."""
        new = ~np.isin(other.numbers, self.numbers)
        pairs = zip(self, other, strict=True)
        return KnownClasses(*(np.concatenate([a, b[new]]) for a, b in pairs))


def seeded_classes(labels: Array, x: Array) -> KnownClasses:
    """Measure painted ``(channels, pixels)``, which are in units of the noise."""
    numbers = np.unique(labels).astype(int)
    levels, spreads = np.zeros((2, len(numbers), len(x)))
    errors = np.zeros((len(numbers), 1))
    for i, number in enumerate(numbers):
        group = x[:, labels == number]
        levels[i], errors[i] = np.median(group, axis=1), 1.25 / np.sqrt(group.shape[1])
        seen = np.quantile(np.abs(group - levels[i, :, None]), ONE_SIGMA, axis=1)
        spreads[i] = np.sqrt(np.maximum(seen**2 - 1, 0))
    return KnownClasses(numbers, levels, errors, spreads)


def number_classes(brightness: Array, known: Array) -> Array:
    """Number the classes: known ones come first and keep theirs, the rest go dark to bright."""
    spare = np.setdiff1d(np.arange(1, len(brightness) + 1), known)
    rank = np.argsort(np.argsort(brightness[len(known) :], kind="stable"))
    return np.concatenate([known, spare[rank]]).astype(np.uint8)
