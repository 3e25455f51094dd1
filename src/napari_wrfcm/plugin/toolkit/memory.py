"""What the user has chosen in a viewer. It outlives the panels, and they all share it."""

import functools
import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from magicgui.widgets import ComboBox
from psygnal import Signal

T = TypeVar("T")


def per_viewer(make: Callable[[Any], T]) -> Callable[[Any], T]:
    """Make one thing for each viewer. It gets a proxy, and so does not keep the viewer alive."""
    made: weakref.WeakKeyDictionary[Any, T] = weakref.WeakKeyDictionary()

    @functools.wraps(make)
    def get(viewer: Any) -> T:
        if viewer not in made:
            made[viewer] = make(weakref.proxy(viewer))
        return made[viewer]

    return get


class Memory(dict[tuple[str, Hashable], Any]):
    """The keys are the name of a choice, and whose it is."""

    changed = Signal()

    def forget(self, *names: str) -> None:
        for key in [key for key in self if key[0] in names]:
            del self[key]
        self.changed.emit()


@per_viewer
def memory_of(_: Any) -> Memory:
    return Memory()


@dataclass(frozen=True)
class Binding:
    """Ties a control to a name in the memory.

    A control whose value is not all that there is to keep has ``state`` and ``restore``.
    """

    memory: Memory
    control: Any
    name: str
    default: Callable[[], Any]
    owners: Callable[[], Sequence[Hashable]]  # whose choice it is, then whom that inherits from

    def store(self) -> None:
        state = self.control.state if hasattr(self.control, "restore") else self.control.value
        self.memory[self.name, self.owners()[0]] = state

    def show(self) -> None:
        keys = [key for owner in self.owners() if (key := (self.name, owner)) in self.memory]
        control, state = self.control, self.memory[keys[0]] if keys else self.default()
        with control.changed.blocked():
            if hasattr(control, "restore"):
                if control.restore(state):  # It has made a choice of its own.
                    self.store()
            elif isinstance(control, ComboBox):
                control.reset_choices()
                control.value = state if state in control.choices else self.default()
            elif control.value != state:
                control.value = state
