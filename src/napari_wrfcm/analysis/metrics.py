"""Scores of labels against the truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from napari_wrfcm._arrays import as_labels, as_real_array, marked, require_shape
from napari_wrfcm._types import Array

MOST_CLASSES = 4096


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """The result of ``evaluate``.

    Attributes
    ----------
    sa : float
        Segmentation accuracy: the share of pixels whose label is matched to their true class.
    sds, mcc : float
        The means of ``class_sds`` and ``class_mcc``.
    classes : (k,)
        The values in the truth, in rising order.
    class_sa, class_sds, class_mcc : (k,)
        For each class against all others: the share of it that was found, the Sørensen-Dice
        similarity, and the Matthews correlation (below 0 if worse than chance).
    confusion : (k, k or more)
        Pixel counts. Row i is ``classes[i]``, and column i the label matched to it. Further
        columns are the labels left over, in rising order.
    matching : dict
        The class that each label stands for. Labels left over are absent.
    """

    sa: float
    sds: float
    mcc: float
    classes: Array
    class_sa: Array
    class_sds: Array
    class_mcc: Array
    confusion: Array
    matching: dict[int, int]

    def relabel(self, labels: ArrayLike, unmatched: int = -1) -> Array:
        """Return ``labels`` in the truth's numbering."""
        labels = np.asarray(labels)
        ends = (unmatched, self.classes[0], self.classes[-1])
        renamed = np.full(labels.shape, unmatched, np.result_type(*map(np.min_scalar_type, ends)))
        for label, true_class in self.matching.items():
            renamed[labels == label] = true_class
        return renamed


def evaluate(labels: ArrayLike, truth: ArrayLike, mask: ArrayLike | None = None) -> Scores:
    """Score labels against the truth, after matching them one to one to agree the most.

    Parameters
    ----------
    labels, truth : arrays of whole numbers, of one shape
        Every value is a class, 0 included. Where the truth is NaN, nothing is scored.
    mask : array, optional
        Only its non-zero pixels are scored. ``mask=truth`` leaves out a background of 0.
    """
    predicted = np.asarray(as_real_array(labels, "labels"))
    true = np.asarray(
        require_shape(as_real_array(truth, "truth"), "truth", predicted.shape, "labels")
    )
    if mask is not None:
        inside = marked(np.asarray(as_real_array(mask, "mask")))
        if not require_shape(inside, "mask", predicted.shape, "labels").any():
            raise ValueError("The mask is empty. Mark the pixels to score with non-zero values.")
        predicted, true = predicted[inside], true[inside]
    if true.dtype.kind == "f":
        if not (known := ~np.isnan(true)).any():
            raise ValueError("The truth is NaN wherever it is to be scored.")
        predicted, true = predicted[known], true[known]
    names, column = _classes(predicted, "labels")
    classes, row = _classes(true, "truth")
    # With fewer labels than classes, empty columns stand for the missing ones.
    width = max(len(names), len(classes))
    counts = np.bincount(row * width + column, minlength=len(classes) * width).reshape(-1, width)
    _, matched = linear_sum_assignment(counts, maximize=True)
    confusion = counts[:, [*matched, *np.setdiff1d(np.arange(width), matched)]]

    hits = np.diag(confusion).astype(float)
    actual = confusion.sum(axis=1, dtype=float)
    predicted = confusion.sum(axis=0, dtype=float)[: len(classes)]
    total = actual.sum()
    sds = 2 * hits / (actual + predicted)
    spread = np.sqrt(actual * predicted * (total - actual) * (total - predicted))
    mcc = np.divide(hits * total - actual * predicted, spread, out=0 * hits, where=spread > 0)
    return Scores(
        sa=float(hits.sum() / total),
        sds=float(sds.mean()),
        mcc=float(mcc.mean()),
        classes=classes,
        class_sa=hits / actual,
        class_sds=sds,
        class_mcc=mcc,
        confusion=confusion,
        matching={
            int(names[j]): int(c) for c, j in zip(classes, matched, strict=True) if j < len(names)
        },
    )


def _classes(labels: Array, name: str) -> tuple[Array, Array]:
    """Return the distinct values, and each pixel's index among them."""
    flat = as_labels(labels, name).ravel()
    values = np.unique(flat)
    if len(values) > MOST_CLASSES:
        raise ValueError(
            f"There are {len(values)} different values in the {name}, and at most {MOST_CLASSES} "
            "classes can be scored. Give labels, not an intensity image."
        )
    return values, values.searchsorted(flat)
