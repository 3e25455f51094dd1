"""Scores of objects against a truth in which each object has a number of its own."""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._arrays import as_labels, marked
from napari_wrfcm._types import Array


class ObjectScores(NamedTuple):
    """Two objects match if they share over half of their union. So none can match twice."""

    found: int
    true: int
    matched: int
    overlap: float  # the mean intersection over union of the matches
    split: int  # true objects that hold most of two or more found ones
    joined: int  # found objects that hold most of two or more true ones
    errors: Array  # the pixels of all objects without a match

    @property
    def f1(self) -> float:
        return 2 * self.matched / (self.found + self.true)


def score_objects(objects: Array, truth: Array, scored: Array | None = None) -> ObjectScores:
    found, true = as_labels(objects, "objects"), as_labels(truth, "truth")
    inside = (found != 0) | (true != 0)
    if scored is not None:
        inside &= marked(scored)
    if not true[inside].any():
        raise ValueError("The truth has no object where it is to be scored.")
    # With a 0 in front, the background has the index 0 even where it is absent.
    ours, theirs = (
        np.unique(np.append(0, abs(one[inside].astype(np.int64))), return_inverse=True)[1][1:]
        for one in (found, true)
    )
    our_sizes, their_sizes = np.bincount(ours), np.bincount(theirs)
    both = (ours > 0) & (theirs > 0)
    pairs, shared = np.unique(ours[both] * len(their_sizes) + theirs[both], return_counts=True)
    a, b = np.divmod(pairs, len(their_sizes))
    overlaps = shared / (our_sizes[a] + their_sizes[b] - shared)
    match = overlaps > 0.5
    errors = np.zeros(found.shape, bool)
    errors[inside] = ~np.isin(ours, [0, *a[match]]) | ~np.isin(theirs, [0, *b[match]])
    return ObjectScores(
        found=len(our_sizes) - 1,
        true=len(their_sizes) - 1,
        matched=int(match.sum()),
        overlap=float(overlaps[match].mean()) if match.any() else np.nan,
        split=int((np.bincount(b[2 * shared > our_sizes[a]]) > 1).sum()),
        joined=int((np.bincount(a[2 * shared > their_sizes[b]]) > 1).sum()),
        errors=errors,
    )
