"""Keys that a panel answers to while it is open."""

import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any


class Shortcuts:
    """A key that the user or another plugin has bound already is left to them."""

    def __init__(self, viewer: Any, actions: Mapping[str, Callable[[], None]]) -> None:
        self._viewer, self._actions = viewer, actions
        self._bound: list[str] | None = None

    def bind(self) -> None:
        if self._bound is None:
            self._bound = []
            for key in self._actions:
                with suppress(ValueError):
                    self._viewer.bind_key(key, _pressing(weakref.ref(self), key))
                    self._bound.append(key)

    def release(self) -> None:
        for key in self._bound or ():
            self._viewer.bind_key(key, None, overwrite=True)
        self._bound = None

    def press(self, key: str) -> None:
        self._actions[key]()


def _pressing(shortcuts: Callable[[], Shortcuts | None], key: str) -> Callable[[Any], None]:
    """The viewer's keys must not keep a panel alive."""

    def press(_viewer: Any) -> None:
        if alive := shortcuts():
            alive.press(key)

    return press
