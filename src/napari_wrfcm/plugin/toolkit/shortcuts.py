"""Keys that a panel answers to while it is open."""

import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QShortcut, QWidget  # type: ignore[attr-defined]


class Shortcuts:
    """A key that the user or another plugin has bound already is left to them.

    napari hears keys on its canvas. In the panel, a table or a list would take them for a search.
    """

    def __init__(
        self, viewer: Any, panel: QWidget, actions: Mapping[str, Callable[[], None]]
    ) -> None:
        self._viewer, self._actions = viewer, actions
        self._bound: list[str] | None = None
        self._in_panel = {key: QShortcut(QKeySequence(key), panel) for key in actions}
        for key, shortcut in self._in_panel.items():
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(_pressing(weakref.ref(self), key))

    def bind(self) -> None:
        if self._bound is None:
            self._bound = []
            for key in self._actions:
                with suppress(ValueError):
                    self._viewer.bind_key(key, _pressing(weakref.ref(self), key))
                    self._bound.append(key)
                self._in_panel[key].setEnabled(key in self._bound)

    def release(self) -> None:
        for key in self._bound or ():
            self._viewer.bind_key(key, None, overwrite=True)
        self._bound = None

    def press(self, key: str) -> None:
        self._actions[key]()


def _pressing(shortcuts: Callable[[], Shortcuts | None], key: str) -> Callable[..., None]:
    """The keys must not keep a panel alive."""

    def press(_viewer: Any = None) -> None:
        if alive := shortcuts():
            alive.press(key)

    return press
