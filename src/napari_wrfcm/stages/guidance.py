"""What seeds and priors say about the classes."""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.histogram import ONE_SIGMA

SURENESS = 4  # A pixel counts for a class's prototype as this power of its prior probability.


class KnownClasses(NamedTuple):
    numbers: Array  # their labels
    prototypes: Array  # (labels, channels)
    spreads: Array  # (labels, channels): beyond the noise. NaN where it is not known.

    @classmethod
    def none(cls, channels: int) -> "KnownClasses":
        return cls(np.zeros(0, int), np.zeros((0, channels)), np.zeros((0, channels)))

    def joined(self, other: "KnownClasses") -> "KnownClasses":
        """Add the other's classes that are not known yet."""
        new = ~np.isin(other.numbers, self.numbers)
        pairs = zip(self, other, strict=True)
        return KnownClasses(*(np.concatenate([a, b[new]]) for a, b in pairs))

    def part(self, rows: Array) -> "KnownClasses":
        return KnownClasses(*(field[rows] for field in self))


def seeded_classes(labels: Array, x: Array) -> KnownClasses:
    """Measure painted ``(channels, pixels)``, which are in units of the noise."""
    numbers = np.unique(labels).astype(int)
    prototypes, spreads = np.zeros((2, len(numbers), len(x)))
    for i, number in enumerate(numbers):
        group = x[:, labels == number]
        prototypes[i] = np.median(group, axis=1)
        seen = np.quantile(np.abs(group - prototypes[i, :, None]), ONE_SIGMA, axis=1)
        spreads[i] = np.sqrt(np.maximum(seen**2 - 1, 0))
    return KnownClasses(numbers, prototypes, spreads)


def are_informative(priors: Array) -> Array:
    """A map that hardly varies cannot place its class."""
    return np.asarray(np.ptp(priors, axis=1) > 0.01 * priors.max(axis=1))


def prior_classes(values: Array, flatness: Array, priors: Array) -> KnownClasses:
    """Take each prototype from the flat ones of ``(channels, pixels)`` where its map is surest."""
    placed = np.flatnonzero(are_informative(priors))
    sure = priors[placed] / priors[placed].max(axis=1, keepdims=True)
    weights, order = sure**SURENESS * (np.square(flatness) + 1e-3), np.argsort(values, axis=1)

    def medians(weights: Array) -> Array:
        below = np.cumsum(weights[:, order], axis=2, dtype=float)
        rank, channel = (below >= below[..., -1:] / 2).argmax(axis=2), np.arange(len(values))
        return np.asarray(values[channel, order[channel, rank]], float)

    prototypes = medians(weights)
    if len(placed) > 1:  # A map is never aligned exactly, and so covers some of the next class.
        distance = np.array([np.linalg.norm(values.T - one, axis=1) for one in prototypes])
        is_own = distance < distance.min(axis=0) + 1  # Within the noise, both are as near.
        prototypes = medians(weights * np.where(is_own, 1, 0.05))
    return KnownClasses(placed + 1, prototypes, np.nan * prototypes)


def number_classes(brightness: Array, known: Array) -> Array:
    """Number the classes: known ones come first and keep theirs, the rest go dark to bright."""
    spare = np.delete(np.arange(1, len(brightness) + 1), known - 1)
    rank = np.argsort(np.argsort(brightness[len(known) :], kind="stable"))
    return np.concatenate([known, spare[rank]]).astype(np.uint8)


def log_prior(priors: Array, weight: float) -> Array:
    """Return what a field of priors adds to the logarithm of each membership.

    Even where a map says never, clear evidence is not overruled.
    """
    odds = priors / np.maximum(priors.max(axis=0), np.float32(1e-30))
    return np.asarray(np.float32(weight) * np.log(np.maximum(odds, np.float32(1e-6))))


def weighted_by_prior(u: Array, log_prior: Array | None) -> Array:
    if log_prior is None:
        return u
    score = np.log(np.maximum(u, np.float32(1e-30))) + log_prior
    odds = np.exp(score - score.max(axis=0))
    return np.asarray(odds * (u.any(axis=0) / odds.sum(axis=0)))
