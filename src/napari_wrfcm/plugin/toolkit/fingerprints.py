"""Tell whether a layer has changed, even where napari does not say so, as with Undo."""

import time
import zlib
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import Dims
from napari.layers import Labels, Layer

from napari_wrfcm.plugin.toolkit.memory import per_viewer

TRUSTED_SECONDS = 0.4  # for which pixels are not looked at again, unless napari reports an edit
MOST_LABELS = 2**25  # Of more, only a sample is looked at.
MOST_VALUES = 2**16  # An image is not painted on, so a sample shows a change.
PLACE_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def view_of(dims: Dims) -> Hashable:
    """Return which slice is on screen, without round-off."""
    return dims.order, tuple(f"{dims.point[axis]:z.10g}" for axis in dims.order[:-2])


class Fingerprints:
    def __init__(self, dims: Dims) -> None:
        self.resizings = 0  # Figures with a unit depend on it too.
        self._dims = dims
        self._trackers: WeakKeyDictionary[Layer, _Tracker] = WeakKeyDictionary()

    def __call__(self, *layers: Layer | None) -> tuple[Hashable, ...]:
        """Return something that changes with the layers' pixels or place."""
        for layer in layers:
            if layer is not None and layer not in self._trackers:
                self._trackers[layer] = _Tracker(layer, self._dims)
        return tuple(layer and self._trackers[layer].fingerprint(layer) for layer in layers)

    @contextmanager
    def resizing(self, *, changes_results: bool) -> Iterator[None]:
        """Layers that all grow alike give the same labels, and so keep their fingerprints."""
        before = [(tracker, tracker.changes) for tracker in self._trackers.values()]
        yield
        self.resizings += 1
        for tracker, changes in () if changes_results else before:
            tracker.changes = changes

    def look_again(self) -> None:
        for tracker in self._trackers.values():
            tracker.looked = -np.inf


@per_viewer
def fingerprints_of(viewer: Any) -> Fingerprints:
    return Fingerprints(viewer.dims)


class _Tracker:
    def __init__(self, layer: Layer, dims: Dims) -> None:
        self.looked = -np.inf
        self._dims, self._view = dims, view_of(dims)
        self._checksum = self.changes = 0
        layer.events.connect(self._note)

    def fingerprint(self, layer: Layer) -> Hashable:
        if time.monotonic() - self.looked > TRUSTED_SECONDS:
            self._checksum, self.looked = _checksum(layer), time.monotonic()
        return layer.unique_id, self.changes, self._checksum

    def _note(self, event: Any) -> None:
        is_edit = event.type == "paint"
        if event.type == "set_data":  # Undo shows only as a redraw of the same view.
            before, self._view = self._view, view_of(self._dims)
            is_edit = before == self._view and _is_paintable(event.source)
        if event.type in ("data", *PLACE_EVENTS) or (is_edit and not _is_read_whole(event.source)):
            self.changes += 1
        if is_edit or event.type == "data":
            self.looked = -np.inf


def _is_paintable(layer: Layer) -> bool:
    if not isinstance(layer, Labels) or layer.multiscale or hasattr(layer.data, "dask"):
        return False
    return not isinstance(layer.data, np.ndarray) or layer.data.flags.writeable


def _is_read_whole(layer: Layer) -> bool:
    return isinstance(layer.data, np.ndarray) and layer.data.size <= MOST_LABELS


def _checksum(layer: Layer) -> int:
    if not isinstance(data := layer.data, np.ndarray) or not data.size:
        return 0
    most = MOST_LABELS if _is_paintable(layer) and _is_read_whole(layer) else MOST_VALUES
    step = int(np.ceil((data.size / most) ** (1 / data.ndim)))
    return zlib.crc32(data[(slice(None, None, step),) * data.ndim].ravel("K").data)
