"""The files of the Segment panel: its settings, and the classes of a result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, PushButton
from napari.layers import Labels

from napari_wrfcm.io.settings import Settings
from napari_wrfcm.plugin.layers.classes import model_of
from napari_wrfcm.plugin.layers.publishing import is_painted
from napari_wrfcm.plugin.toolkit.controls import bare, button, in_a_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.fixed_classes import WITHOUT_EDITS
from napari_wrfcm.plugin.widgets.inputs import CLASSES
from napari_wrfcm.plugin.widgets.segment.making import JobMaker
from napari_wrfcm.segmentation.class_model import load_model


class Saving:
    def __init__(
        self, panel: Panel, jobs: JobMaker, shown: Callable[[], Labels | None], messages: Runner
    ) -> None:
        self._panel, self._jobs, self._inputs = panel, jobs, jobs.inputs
        self._shown, self._messages, self._say = shown, messages, messages.say

    def buttons(self) -> Container[Any]:
        asks = self._asking_button
        settings = in_a_row(
            asks("Save settings", "For the command line too.", self.save, "parameters.json"),
            asks("Load settings", "Saved ones, or those of a record.", self.load),
            button("Reset", "Go back to the defaults.", self._jobs.reset),
        )
        classes = in_a_row(
            asks(
                "Save classes", "The kept ones, or the table's.", self.save_classes, "classes.json"
            ),
            asks("Load classes", "Keep saved classes.", self.load_classes),
        )
        return bare([settings, classes])

    def save(self, path: Path) -> None:
        self._jobs.settings().save(path)
        self._say(f"Saved {path.name}.")

    def load(self, path: Path) -> None:
        self._jobs.apply(Settings.load(path), path.name)
        self._say(f"Loaded {path.name}.")

    def save_classes(self, path: Path) -> None:
        inputs, result = self._inputs, self._shown()
        inputs.keep_classes.check()
        if (model := inputs.model or (model_of(result) if result else None)) is None:
            raise ValueError("There are no classes to save yet. Press Run first.")
        model.save(path)
        self._say(f"Saved {path.name}." + f" {WITHOUT_EDITS}" * is_painted(result))

    def load_classes(self, path: Path) -> None:
        self._inputs.keep_classes.impose(load_model(path), path.name)
        self._inputs.target.value = CLASSES
        self._say(f"Loaded {path.name}.")

    def _asking_button(
        self, title: str, tooltip: str, act: Callable[[Path], None], name: str = ""
    ) -> PushButton:
        def ask() -> None:
            image = self._inputs.layer
            own = f"{image.name} {name}" if image and name else name
            self._panel.ask_to(act, self._messages, title, "JSON files (*.json)", own)

        return button(f"{title}…", tooltip, ask)
