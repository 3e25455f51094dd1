"""Have napari read lazy results off the GUI thread, since to read one is to solve it."""

import atexit
import contextlib
from collections.abc import Iterator
from typing import Any
from weakref import WeakSet

from napari.layers import Layer
from napari.settings import get_settings

_needing: WeakSet[Layer] = WeakSet()  # the layers for which we turned the preference on


@contextlib.contextmanager
def in_background(viewer: Any) -> Iterator[None]:
    """Turn on napari's asynchronous slicing, until the layers added within are all removed."""
    preferences, before = get_settings().experimental, set(viewer.layers)
    if preferences.async_ and not _needing:  # The user has turned it on.
        yield
        return
    with preferences.events.blocker():  # Viewers hear of it, but it is not saved.
        preferences.async_ = True
    viewer.layers.events.removed.disconnect(_release)
    try:
        yield
    finally:
        _needing.update(set(viewer.layers) - before)
        for gone in before - set(viewer.layers):
            _needing.discard(gone)
        viewer.layers.events.removed.connect(_release)
        preferences.async_ = bool(_needing)


def _release(event: Any) -> None:
    if event.value in _needing:
        _needing.remove(event.value)
        get_settings().experimental.async_ = bool(_needing)


@atexit.register
def _restore() -> None:
    """napari saves all preferences when any changes, as the window's size does on closing."""
    if _needing:
        get_settings().experimental.async_ = False
