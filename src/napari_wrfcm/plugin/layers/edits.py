"""What the user has changed in a result with napari's own tools, kept apart from the result."""

from dataclasses import dataclass
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Labels

from napari_wrfcm._types import Array
from napari_wrfcm.plugin.layers.metadata import OFFSET


@dataclass(frozen=True)
class Edits:
    merged: dict[int, int]  # whole classes that were given another label
    points: Array  # (pixels, axes), in the whole image
    labels: Array

    def __bool__(self) -> bool:
        return bool(self.merged or len(self.labels))

    def then(self, later: Self) -> Self:
        points, labels = (
            np.vstack([self.points, later.points]),
            np.append(self.labels, later.labels),
        )
        return type(self)(self.merged | later.merged, points, labels)

    def applied(self, labels: Array, corner: Array) -> Array:
        """Return a copy of labels whose first pixel lies at ``corner``, with these edits."""
        edited = labels.copy()
        for label, into in self.merged.items():
            edited[labels == label] = into
        points = self.points - corner
        inside = ((points >= 0) & (points < labels.shape)).all(axis=1)
        edited[*points[inside].T] = self.labels[inside]
        return edited


@dataclass
class _Tracked:
    unedited: Array  # what the run and the corrections gave
    carried: Edits | None = None  # from the run before. This one may agree with some of them.


_tracked: WeakKeyDictionary[Labels, _Tracked] = WeakKeyDictionary()


def track(layer: Labels, carried: Edits | None) -> None:
    """Make the earlier edits in a new result, as one step that Undo takes back."""
    _tracked[layer] = _Tracked(layer.data.copy(), carried)
    if carried:
        edited = carried.applied(layer.data, _corner(layer))
        changed = np.nonzero(edited != layer.data)
        layer.data_setitem(changed, edited[changed])


def edits_of(layer: Labels) -> Edits | None:
    """Return None for a layer that is not tracked, or whose array has been replaced by another."""
    tracked, data = _tracked.get(layer), layer.data
    if tracked is None or getattr(data, "shape", None) != tracked.unedited.shape:
        return None
    is_edited, merged = data != tracked.unedited, {}
    for label in np.unique(tracked.unedited[is_edited]).tolist():
        now = data[tracked.unedited == label]
        if label and not (now == label).any():
            values, counts = np.unique(now, return_counts=True)
            merged[label] = into = int(values[counts.argmax()])
            is_edited[tracked.unedited == label] = now != into
    if tracked.carried:
        points = tracked.carried.points - _corner(layer)
        inside = ((points >= 0) & (points < data.shape)).all(axis=1)
        at = tuple(points[inside].T)
        is_edited[at] |= data[at] == tracked.carried.labels[inside]
    return Edits(merged, np.argwhere(is_edited) + _corner(layer), data[is_edited])


def replace_under_edits(layer: Labels, labels: Array) -> None:
    if (edits := edits_of(layer)) is not None:
        _tracked[layer] = _Tracked(labels, edits)
        layer.data[...] = edits.applied(labels, _corner(layer))
        layer.refresh()


def _corner(layer: Labels) -> Array:
    return np.array(layer.metadata[OFFSET])
