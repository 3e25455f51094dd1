"""All that is reported of labels against a truth that lies on their grid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.analysis.boundaries import boundary_distance
from napari_wrfcm.analysis.metrics import Scores, evaluate
from napari_wrfcm.analysis.object_scores import ObjectScores, score_objects
from napari_wrfcm.image import Image, spatial_axes
from napari_wrfcm.io.truths import apart_in_time

MOST_BOUNDARIES = 64  # Each costs a pass over the image.
MOST_LISTED = 6


@dataclass(frozen=True)
class Agreement:
    """The arrays with an entry for each class are in the order of ``scores.classes``."""

    scores: Scores
    matched: Array  # the labels, in the truth's numbering
    truth: Image
    scored: Array  # the pixels that the truth covers
    skips_background: bool

    @classmethod
    def of(cls, labels: Array, truth: Image, *, background: bool = True) -> Self:
        """Without ``background``, the truth's 0 is no class. Labels that stray into it still
        count as errors, but nothing is gained by leaving it empty."""
        scores = evaluate(labels, truth.data, truth.valid)
        scored = np.broadcast_to(True, labels.shape) if truth.valid is None else truth.valid
        skips = not background and 0 in scores.classes and len(scores.classes) > 1
        matched = scores.relabel(labels, int(scores.classes[-1]) + 1)
        return cls(scores, matched, truth, marked(np.asarray(scored)), skips)

    def about_matching(self, names: Mapping[int, str]) -> tuple[list[str], list[str]]:
        """Return notes and warnings on how labels with these names were matched to the truth."""
        true_names = self.truth.class_names or {}
        matching = dict(sorted(self.scores.matching.items()))
        by_name = {_plain(name): true for true, name in true_names.items()}
        meant = {label: by_name.get(_plain(names.get(label, ""))) for label in matching}

        def listed(labels: list[int]) -> str:
            pairs = (f"{_called(x, names)} as {_called(matching[x], true_names)}" for x in labels)
            return ", ".join(islice(pairs, MOST_LISTED)) + ", and more" * (
                len(labels) > MOST_LISTED
            )

        if wrong := [x for x, true in meant.items() if true not in (None, matching[x])]:
            return [], [
                f"The names disagree with the truth's. The scores count {listed(wrong)}, since "
                "those overlap most. If the names are meant, the result is far worse than this."
            ]
        if moved := [
            x
            for x, true in matching.items()
            if x != true or (x in names and meant[x] is None and true in true_names)
        ]:
            return [f"Labels were matched to the truth by overlap: {listed(moved)}."], []
        return ["The names agree with the truth's."] * any(meant.values()), []

    @property
    def counted(self) -> Array:
        """Which classes count."""
        return np.asarray((self.scores.classes != 0) | (not self.skips_background))

    @property
    def dice(self) -> float:
        return float(self.scores.class_sds[self.counted].mean())

    @property
    def mcc(self) -> float:
        return float(self.scores.class_mcc[self.counted].mean())

    @property
    def accuracy(self) -> float:
        hits = np.diag(self.scores.confusion)
        empty = hits[~self.counted].sum()
        return float((hits.sum() - empty) / (self.scores.confusion.sum() - empty))

    @property
    def errors(self) -> Array:
        return np.asarray(self.scored & (self.matched != self.truth.data))

    def accuracy_along(self, axis: int) -> Array:
        """Return the accuracy of each slice, or NaN where nothing counts."""
        errors, counted = self.errors, self.scored
        if self.skips_background:
            counted = errors | counted & (self.truth.data != 0)
        others = tuple(a for a in range(errors.ndim) if a != axis)
        counts = counted.sum(axis=others)
        return np.where(counts > 0, 1 - errors.sum(axis=others) / np.maximum(counts, 1), np.nan)

    @property
    def size_differences(self) -> Array:
        """How much larger each class was found than it is, as a share of its true size."""
        confusion = self.scores.confusion
        return np.asarray(confusion.sum(axis=0)[: len(confusion)] / confusion.sum(axis=1) - 1)

    def boundary_distances(self, progress: Progress = silent) -> Array:
        """Return each class's 95% Hausdorff distance, in the truth's unit. NaN if not measured."""
        shape, spatial = self.matched.shape, spatial_axes(self.truth.axes)
        is_long = [shape[axis] > 1 for axis in spatial]  # A single slice has no faces.
        last = [axis for axis in spatial if shape[axis] > 1]
        order = [*(axis for axis in range(len(shape)) if axis not in last), *last]
        edges = self.truth.space.edges[:, is_long]
        distances = np.full(len(self.scores.classes), np.nan)
        for i in np.flatnonzero(self.counted) if last and len(distances) <= MOST_BOUNDARIES else ():
            progress("Measuring the boundaries", i / len(distances))
            found, true = (
                (self.scored & (np.asarray(labels) == self.scores.classes[i])).transpose(order)
                for labels in (self.matched, self.truth.data)
            )
            distances[i] = boundary_distance(found, true, edges)
        return distances


def object_agreement(objects: Array, truth: Image) -> ObjectScores:
    found, true = (apart_in_time(np.asarray(one), truth.axes) for one in (objects, truth.data))
    return score_objects(found, true, None if truth.valid is None else np.asarray(truth.valid))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).replace("gray", "grey").strip()


def _called(label: int, names: Mapping[int, str]) -> str:
    return f"{label} '{names[label]}'" if names.get(label) else str(label)
