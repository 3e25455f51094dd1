"""What the user has changed in a result with napari's own tools, kept apart from the result."""

from collections.abc import Collection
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

    def without(self, earlier: Self) -> Self:
        rows = [np.column_stack([one.points, one.labels]).T for one in (self, earlier)]
        sizes = np.hstack(rows).max(axis=1, initial=0) + 1
        is_new = ~np.isin(*(np.ravel_multi_index(tuple(one), sizes) for one in rows))
        merged = dict(self.merged.items() - earlier.merged.items())
        return type(self)(merged, self.points[is_new], self.labels[is_new])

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
    unedited: Array  # what the run and the corrections give
    carried: Edits | None  # from the run before. This one may agree with some of them.
    merged: set[int]  # labels that were merged. To paint over all of a class says less than that.
    # What each edited pixel was at first, and else -1. Undo puts that back, whatever came since.
    former: Array | None = None


_tracked: WeakKeyDictionary[Labels, _Tracked] = WeakKeyDictionary()


def track(layer: Labels, carried: Edits | None) -> None:
    """Make the earlier edits in a new result, as one step that Undo takes back."""
    _tracked[layer] = _Tracked(layer.data.copy(), carried, set(carried.merged if carried else ()))
    if carried:
        edited = carried.applied(layer.data, _corner(layer))
        changed = np.nonzero(edited != layer.data)
        _paint(layer, changed, edited[changed])


def merge(layer: Labels, labels: Collection[int]) -> None:
    """Give classes the lowest of their labels, as one step that Undo takes back."""
    lowest, *others = sorted(labels)
    _paint(layer, np.nonzero(np.isin(layer.data, others)), lowest)
    if layer in _tracked:
        _tracked[layer].merged.update(others)


def edits_of(layer: Labels) -> Edits | None:
    """Return None for a layer that is not tracked, or whose array has been replaced by another."""
    tracked, data = _tracked.get(layer), layer.data
    if tracked is None or getattr(data, "shape", None) != tracked.unedited.shape:
        return None
    is_edited, merged = data != tracked.unedited, {}
    if tracked.former is not None:
        is_edited &= data != tracked.former
    for label in tracked.merged:
        if len(now := data[is_label := tracked.unedited == label]) and np.mean(now == label) < 0.5:
            values, counts = np.unique(now, return_counts=True)
            merged[label] = into = int(values[counts.argmax()])
            is_edited[is_label] = now != into
    if tracked.carried:
        points = tracked.carried.points - _corner(layer)
        inside = ((points >= 0) & (points < data.shape)).all(axis=1)
        at = tuple(points[inside].T)
        is_edited[at] |= data[at] == tracked.carried.labels[inside]
    return Edits(merged, np.argwhere(is_edited) + _corner(layer), data[is_edited])


def unedited(layer: Labels) -> Array:
    return _tracked[layer].unedited


def replace_under_edits(layer: Labels, labels: Array) -> None:
    if (edits := edits_of(layer)) is None:
        return
    tracked = _tracked[layer]
    if edits:
        former = np.full(labels.shape, -1, np.int16) if tracked.former is None else tracked.former
        is_new = (former < 0) & (layer.data != tracked.unedited)
        tracked.former = np.where(is_new, tracked.unedited, former)
    tracked.unedited, tracked.carried = labels, edits
    if not np.array_equal(edited := edits.applied(labels, _corner(layer)), layer.data):
        layer.data[...] = edited
        layer.refresh()


def _paint(layer: Labels, pixels: tuple[Array, ...], labels: Array | int) -> None:
    """napari writes into the slice on screen too, which a hidden layer lacks."""
    was_visible, layer.visible = layer.visible, True
    layer.data_setitem(pixels, labels)
    layer.visible = was_visible


def _corner(layer: Labels) -> Array:
    return np.array(layer.metadata[OFFSET])
