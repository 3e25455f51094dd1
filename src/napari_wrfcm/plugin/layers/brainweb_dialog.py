"""The dialog that asks which BrainWeb volume to fetch, and shows the download."""

import functools
from pathlib import Path

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QDialog, QVBoxLayout, QWidget

from napari_wrfcm.io import download
from napari_wrfcm.plugin.toolkit.controls import Note, button, form
from napari_wrfcm.plugin.toolkit.jobs import Runner


class BrainwebDialog(QDialog):
    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Download from BrainWeb")
        self.choice = form(
            ComboBox(label="Modality", choices=download.MODALITIES),
            ComboBox(label="Noise %", choices=download.NOISE_LEVELS, value=9),
            ComboBox(label="Non-uniformity %", choices=download.NON_UNIFORMITIES, value=20),
        )
        self.citation = Note(download.CITATION)
        self.run_button = button("Download", "Fetch the volume and its truth, once.", self._run)
        self.runner = Runner(self.run_button)
        self._paths: tuple[Path, Path] | None = None
        layout = QVBoxLayout(self)
        for part in (self.choice, self.citation, self.run_button, self.runner):
            layout.addWidget(part.native)

    def ask(self) -> tuple[Path, Path]:
        self.exec()
        self.runner.cancel()
        self.deleteLater()
        if self._paths is None:
            raise ValueError("The download was cancelled, so nothing was opened.")
        return self._paths

    def _run(self) -> None:
        choice = [box.value for box in self.choice]
        self.runner.start(
            lambda: functools.partial(download.fetch_brainweb, *choice), self._fetched
        )

    def _fetched(self, paths: tuple[Path, Path]) -> None:
        self._paths = paths
        self.accept()
