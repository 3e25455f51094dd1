"""The files of the Segment panel: its settings, and the classes of a result."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container, PushButton

from napari_wrfcm.io.settings import Settings
from napari_wrfcm.plugin.layers.classes import model_of
from napari_wrfcm.plugin.layers.publishing import is_painted
from napari_wrfcm.plugin.toolkit.controls import bare, button, in_a_row
from napari_wrfcm.plugin.widgets.fixed_classes import WITHOUT_EDITS
from napari_wrfcm.plugin.widgets.inputs import CLASSES
from napari_wrfcm.segmentation.class_model import load_model

if TYPE_CHECKING:
    from napari_wrfcm.plugin.widgets.segment.widget import SegmentWidget


class Saving:
    def __init__(self, panel: "SegmentWidget") -> None:
        self._panel, self._say = panel, panel.runner.say

    def buttons(self) -> Container[Any]:
        asks = self._asking_button
        settings = in_a_row(
            asks("Save settings", "For the command line too.", self.save, "parameters.json"),
            asks("Load settings", "Saved ones, or those of a record.", self.load),
            button("Reset", "Go back to the defaults.", self._panel.reset),
        )
        classes = in_a_row(
            asks(
                "Save classes", "The kept ones, or the table's.", self.save_classes, "classes.json"
            ),
            asks("Load classes", "Keep saved classes.", self.load_classes),
        )
        return bare([settings, classes])

    def save(self, path: Path) -> None:
        self._panel.settings().save(path)
        self._say(f"Saved {path.name}.")

    def load(self, path: Path) -> None:
        self._panel.apply(Settings.load(path), path.name)
        self._say(f"Loaded {path.name}.")

    def save_classes(self, path: Path) -> None:
        inputs, result = self._panel.inputs, self._panel.summary.result
        inputs.keep_classes.check()
        if (model := inputs.model or (model_of(result) if result else None)) is None:
            raise ValueError("There are no classes to save yet. Press Run first.")
        model.save(path)
        self._say(f"Saved {path.name}." + f" {WITHOUT_EDITS}" * is_painted(result))

    def load_classes(self, path: Path) -> None:
        self._panel.inputs.keep_classes.impose(load_model(path), path.name)
        self._panel.target.value = CLASSES
        self._say(f"Loaded {path.name}.")

    def _asking_button(
        self, title: str, tooltip: str, act: Callable[[Path], None], name: str = ""
    ) -> PushButton:
        def ask() -> None:
            self._panel.ask_to(act, self._panel.runner, title, "JSON files (*.json)", name)

        return button(f"{title}…", tooltip, ask)
