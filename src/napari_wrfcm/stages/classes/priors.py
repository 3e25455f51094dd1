"""Stage: let probability maps say what each class is, and tip the pixels that are in doubt."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.classes.seeds import KnownClasses
from napari_wrfcm.stages.histogram import quantile

SURENESS = 4  # A pixel counts for a class's level as this power of its probability.
LEAST_PRIOR = 1e-6  # Even where a map says never, clear evidence is not overruled.
DISTRUST = 0.05  # the weight of a pixel that resembles another class
INFORMATIVE = 0.01  # A map that varies less, relative to its peak, cannot place its class.


def prior_classes(values: Array, plateau: Array, priors: Array) -> KnownClasses:
    """Take each level from the plateaus of ``(channels, pixels)`` where its map is surest.

    A level does not move afterwards, since free iteration drifts back to least squares.
    """
    placed = np.flatnonzero(np.ptp(priors, axis=1) > INFORMATIVE * priors.max(axis=1))
    sure = priors[placed] / priors[placed].max(axis=1, keepdims=True)
    weights = sure**SURENESS * (plateau + 1e-3)
    levels = _medians(values, weights)
    if len(placed) > 1:  # A map is never aligned exactly, and so covers some of the next class.
        distance = np.array([np.linalg.norm(values.T - level, axis=1) for level in levels])
        own = distance < distance.min(axis=0) + 1  # Within the noise, both are as near.
        levels = _medians(values, weights * np.where(own, 1, DISTRUST))
    return KnownClasses(placed + 1, levels, np.zeros((len(placed), 1)), np.nan * levels)


def prior_evidence(priors: Array, weight: float) -> Array:
    """Return what a field of priors adds to the logarithm of each membership."""
    odds = priors / np.maximum(priors.max(axis=0), np.float32(1e-30))
    return np.asarray(np.float32(weight) * np.log(np.maximum(odds, np.float32(LEAST_PRIOR))))


def tipped(u: Array, evidence: Array | None) -> Array:
    """Return a field of memberships with the priors' evidence added."""
    if evidence is None:
        return u
    inside = u.any(axis=0)
    score = np.log(np.maximum(u, np.float32(1e-30))) + evidence
    odds = np.exp(score - score.max(axis=0))
    return np.asarray(odds * (inside / odds.sum(axis=0)))


def _medians(values: Array, weights: Array) -> Array:
    return np.array([quantile(values, row, 0.5) for row in weights], float).reshape(-1, len(values))
