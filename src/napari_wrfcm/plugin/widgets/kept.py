"""Classes that are kept from image to image."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

from magicgui.widgets import CheckBox
from napari.layers import Layer

from napari_wrfcm.plugin.layers.classes import model_of
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.segmentation.class_model import ClassModel

KEY = ("kept classes", None)


@dataclass(frozen=True)
class Kept:
    model: ClassModel
    origin: str  # the name of a layer or a file
    named_in: Hashable = None  # the latest result with these classes, where names may be edited

    @classmethod
    def of(cls, result: Layer) -> Self:
        return cls(model_of(result), result.name, result.unique_id)


class Keeper:
    """With its box ticked and nothing kept yet, it waits for the next run."""

    def __init__(self, panel: Panel) -> None:
        self._memory, self._layers = panel.memory, panel.viewer.layers
        tooltip = (
            "Give other images the classes of this result, with their numbers and names.\n"
            "Only the noise and the shading are then measured."
        )
        self.switch = panel.keep("keep classes", CheckBox(text="Keep classes", tooltip=tooltip))

    @property
    def kept(self) -> Kept | None:
        return self._memory.get(KEY) if self.switch.value else None

    def keep(self, kept: Kept | None) -> None:
        self._memory[KEY] = kept
        self._memory.changed.emit()

    def impose(self, model: ClassModel | None, origin: str) -> None:
        """Keep the classes of a file, or none."""
        self.switch.value = model is not None
        self.keep(Kept(model, origin) if model else None)

    def follow(self, result: Layer) -> None:
        """Take note of a new result."""
        if not self.switch.value:
            return
        kept, new = self.kept, Kept.of(result)
        if kept is None:
            self.keep(new)
        elif kept.model.prototypes.tolist() == new.model.prototypes.tolist():
            self.keep(replace(kept, named_in=new.named_in))

    def check(self) -> None:
        """Take up the names that the user has given meanwhile."""
        if kept := self.kept:
            for layer in self._layers:
                if layer.unique_id == kept.named_in:
                    names = model_of(layer).names
                    self._memory[KEY] = replace(kept, model=kept.model.named(names))
