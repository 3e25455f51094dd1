"""Truths as they come: with several labels for one class, or one for each object."""

import re
from dataclasses import replace

import numpy as np

from napari_wrfcm._arrays import as_labels, marked, within
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import Image

MERGE_HELP = (
    "How the truth's labels become classes: auto, none, aseg (FreeSurfer's three tissues), "
    "foreground, or groups such as 2+41,3+42,1000-2035."
)
# The numbers of FreeSurfer's colour table. The brainstem is white, and the deep nuclei grey.
ASEG = (
    "4+5+14+15+24+30+31+43+44+62+63+72,"
    "3+8-13+17+18+26+28+42+47-54+58+60+80+1000-2035+11100-12175,"
    "2+7+16+41+46+77-79+85+250-255+3000-4035+5001+5002"
)
FEWEST_OBJECTS = 4


def scorable(truth: Image, mask: Image | None, rule: str, labels: LazyArray) -> Image:
    """Return a truth whose labels are merged into classes, and that is valid where it is scored.

    ``labels`` are the result's, or their count. The mask is on the truth's grid.
    """
    data, valid = np.asarray(truth.data), within(mask and mask.data, truth.valid)
    if data.dtype.kind == "f":
        valid, data = within(valid, ~np.isnan(data)), np.nan_to_num(data, posinf=np.inf)
    truth = replace(truth, data=as_labels(data, "truth"), valid=valid).noted(
        *mask.notes if mask else ()
    )
    found = labels if isinstance(labels, int) else np.count_nonzero(np.unique(np.asarray(labels)))
    return _merged(truth, rule.strip().lower() or "auto", int(found))


def object_truth(truth: Image, mask: Image | None) -> Image:
    """Return a truth with a number for each object. One of a single label is taken apart."""
    from skimage.measure import label

    truth = scorable(truth, mask, "none", 0)
    if len(np.unique(truth.data[truth.data != 0])) != 1:
        return truth
    note = f"{truth.name} has one label only, so each of its connected pieces counts as an object."
    return replace(truth, data=label(apart_in_time(truth.data, truth.axes))).noted(note)


def apart_in_time(objects: Array, axes: str) -> Array:
    """Give each time point numbers of its own, so that tracked objects count once in each."""
    times = [n if name == "t" else 1 for n, name in zip(objects.shape, axes, strict=True)]
    offsets = np.arange(np.prod(times)).reshape(times) * (int(objects.max()) + 1)
    return np.asarray((objects + offsets) * (objects != 0)) if offsets.size > 1 else objects


def with_gaps(truth: Image) -> Array:
    """Return a truth as one array, which is NaN where it is not scored."""
    return np.asarray(
        truth.data if truth.valid is None else np.where(truth.valid, truth.data, np.nan)
    )


def _merged(truth: Image, rule: str, found: int) -> Image:
    data, values = truth.data, np.unique(truth.data)
    if rule == "auto":
        rule, truth = _guess(truth, values[values != 0], found)
    if rule == "none":
        return truth
    if rule == "foreground":
        return replace(truth, data=np.uint8(data != 0), class_names={0: "background", 1: "objects"})
    from napari_wrfcm.phantoms import TISSUES  # --help needs this file, and not SciPy.

    classes = _classes(values, ASEG if rule == "aseg" else rule)
    names = TISSUES if rule == "aseg" else dict(enumerate(rule.split(","), 1))
    if len(left := values[(classes == 0) & (values != 0)]):
        listed = ", ".join(map(str, left[:8])) + ", …" * (len(left) > 8)
        truth = truth.noted(
            f"These labels of {truth.name} are in no group, and count as 0: {listed}."
        )
    return replace(truth, data=classes[values.searchsorted(data)], class_names=names)


def _guess(truth: Image, values: Array, found: int) -> tuple[str, Image]:
    from skimage.measure import label

    if truth.class_names or len(values) <= found:
        return "none", truth
    if {2, 41} <= set(values.tolist()) and np.mean(_classes(values, ASEG) > 0) > 0.8:
        note = f"{truth.name} holds FreeSurfer's labels, which were merged into three tissues."
        return "aseg", truth.noted(note)
    scored = truth.data if truth.valid is None else truth.data[marked(np.asarray(truth.valid))]
    has_objects = found <= 2 and len(values) >= FEWEST_OBJECTS and not scored.all()
    if has_objects and label(truth.data).max() <= 1.5 * len(values):
        note = f"{truth.name} numbers {len(values)} objects, which were merged into a foreground."
        return "foreground", truth.noted(note)
    return "none", truth.noted(
        f"{truth.name} has more classes ({len(values)}) than the result ({found}), so some get no "
        "label. Merge those that belong together."
    )


def _classes(values: Array, groups: str) -> Array:
    """Return the number of each value's group, from 1, or 0 if it is in none."""
    classes = np.zeros(len(values), np.int32)
    for number, group in enumerate(groups.split(","), 1):
        for member in group.split("+"):
            if not (match := re.fullmatch(r"\s*(\d{1,15})(?:-(\d{1,15}))?\s*", member)):
                raise ValueError(f"Cannot merge by {groups!r}. {MERGE_HELP}")
            inside = (values >= int(match[1])) & (values <= int(match[2] or match[1]))
            if np.setdiff1d(classes[inside], (0, number)).size:
                raise ValueError(f"Cannot merge by {groups!r}: {member} is in two groups.")
            classes[inside] = number
    return classes
