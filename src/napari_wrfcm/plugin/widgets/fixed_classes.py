"""Classes that stay the same from image to image."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Self

from magicgui.widgets import CheckBox
from napari.layers import Layer

from napari_wrfcm.plugin.layers.classes import model_of
from napari_wrfcm.plugin.layers.metadata import LABELS, role_of
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.segmentation.class_model import ClassModel, are_same

KEY = ("fixed classes", None)
WITHOUT_EDITS = "Kept and saved classes are as the run found them, without merging or painting."


@dataclass(frozen=True)
class FixedClasses:
    model: ClassModel
    origin: str  # the name of a layer or a file
    seen: dict[Hashable, tuple[str, ...]] = field(default_factory=dict)  # each result's names

    @classmethod
    def of(cls, result: Layer) -> Self:
        return cls(model := model_of(result), result.name, {result.unique_id: model.names})

    def renamed_as(self, result: Layer) -> Self:
        """Take up the names that the user has changed in a result with these classes."""
        if not are_same(own := model_of(result), self.model):
            return self
        pairs = enumerate(
            zip(self.seen.get(result.unique_id, own.names), own.names, strict=False), 1
        )
        model = self.model.named({label: new for label, (old, new) in pairs if old != new})
        return replace(self, model=model, seen=self.seen | {result.unique_id: own.names})


class KeepClasses:
    """With its box ticked and nothing fixed yet, it waits for the next run."""

    def __init__(self, panel: Panel) -> None:
        self._memory, self._layers = panel.memory, panel.viewer.layers
        tooltip = (
            "Give other images the classes of this result, with their numbers and names.\n"
            "Only the noise and the bias field are then measured."
        )
        self.switch = panel.keep("keep classes", CheckBox(text="Keep classes", tooltip=tooltip))

    @property
    def fixed(self) -> FixedClasses | None:
        return self._memory.get(KEY) if self.switch.value else None

    def keep(self, fixed: FixedClasses | None) -> None:
        self._memory[KEY] = fixed
        self._memory.changed.emit()

    def impose(self, model: ClassModel | None, origin: str) -> None:
        """Keep the classes of a file, or none."""
        self.switch.value = model is not None
        self.keep(FixedClasses(model, origin) if model else None)

    def check(self) -> None:
        for layer in self._layers:
            if self.fixed and role_of(layer) == LABELS:
                self._memory[KEY] = self.fixed.renamed_as(layer)
