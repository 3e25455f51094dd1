"""The buttons that save all the work in a viewer, and open it again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_wrfcm.io.settings import Settings, software
from napari_wrfcm.io.work import ENDING, read_work, write_work
from napari_wrfcm.plugin.layers import metadata as keys
from napari_wrfcm.plugin.layers.metadata import role_of
from napari_wrfcm.plugin.layers.seeing import lineage
from napari_wrfcm.plugin.layers.side_by_side import side_by_side_in
from napari_wrfcm.plugin.toolkit.controls import button
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.segment.making import JobMaker
from napari_wrfcm.plugin.widgets.work.choices import choices_of, restore_choices
from napari_wrfcm.plugin.widgets.work.files import FIND, Finder, reference_to
from napari_wrfcm.plugin.widgets.work.layers import Entry, as_entry, link, restore

PATTERN = f"Saved work (*{ENDING})"
LAST = ("last work", None)
# The other layers of ours follow from these, and Run makes them again.
SAVED = (
    keys.NOISY,
    keys.LABELS,
    keys.OBJECTS,
    keys.SEEDS,
    keys.CORRECTIONS,
    keys.BRAIN_MASK,
    keys.LESIONS,
    keys.CORRECTED_LABELS,
)
NOTHING_LOST = (
    "Without it, its strokes and labels open as plain layers. The saved file stays as it is."
)


class WorkButtons:
    def __init__(self, panel: Panel, jobs: JobMaker, messages: Runner) -> None:
        self._panel, self._viewer, self._jobs, self._messages = panel, panel.viewer, jobs, messages
        self.save_button = button(
            "Save work…",
            "Save the masks, strokes, results and settings in one file.",
            self._ask_to_save,
        )
        self.open_button = button(
            "Open work…", "Go on with work that was saved.", self._ask_to_open
        )

    def save(self, path: Path) -> None:
        path = self._with_ending(path)
        side_by_side_in(self._viewer).leave()
        self._panel.fingerprints.look_again()
        wanted = self._wanted()
        files = {x: reference_to(x, path) for x in wanted if _is_known_by_file(x)}
        saved = [
            x
            for x in wanted
            if files.get(x) or isinstance(x.data, np.ndarray) or isinstance(x, Shapes)
        ]
        if not saved:
            raise ValueError("There is no work to save yet. Open an image first.")
        content = {
            "software": software(),
            "layers": [as_entry(x, files.get(x), saved, self._panel.fingerprints) for x in saved],
            "choices": choices_of(self._panel.memory, self._jobs, saved),
            "view": {"point": self._viewer.dims.point, "order": self._viewer.dims.order},
        }
        write_work(path, content)
        self._panel.memory[LAST] = path
        left = [
            x for x in self._viewer.layers if x not in saved and (x in wanted or not role_of(x))
        ]
        names = ", ".join(f"'{x.name}'" for x in left)
        self._messages.say(f"Saved {path.name}." + f" ⚠ It cannot hold {names}." * bool(left))

    def open(self, path: Path) -> None:
        """Every question is asked before the viewer changes."""
        content, find, before = read_work(path), Finder(path, self.ask), set(self._viewer.layers)
        try:
            entries = dict(enumerate(content["layers"]))
            Settings(**content["choices"]["settings"])
            found = {at: find(x["name"], x["file"]) for at, x in entries.items() if "file" in x}
            self._restore(content, entries, found)
        except (KeyError, TypeError, IndexError) as error:
            for layer in set(self._viewer.layers) - before:
                self._viewer.layers.remove(layer)
            raise ValueError(f"Cannot open {path.name}: it is damaged ({error!r}).") from error
        missing = [f"'{entries[at]['name']}'" for at, (layer, _) in found.items() if layer is None]
        # To save over it without an image would lose what belongs to that image.
        self._panel.memory[LAST] = None if missing else path
        paths = {layer.source.path for layer, _ in found.values() if layer is not None}
        twice = "".join(
            f" ⚠ '{x.name}' is now open twice." for x in before if x.source.path in paths
        )
        without = f", without {', '.join(missing)}" * bool(missing)
        self._messages.say(f"Opened {path.name}{without}.{twice}")

    def ask(self, question: str, answers: Sequence[str]) -> str | Path:
        box = QMessageBox(
            QMessageBox.Icon.Question, "Open work", question, parent=self._panel.native
        )
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setInformativeText(NOTHING_LOST)
        buttons = {box.addButton(text, QMessageBox.ButtonRole.ActionRole): text for text in answers}
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.exec()
        clicked: Any = box.clickedButton()
        if (answer := buttons.get(clicked)) is None:
            raise ValueError("Cancelled. Nothing was opened.")
        if answer != FIND:
            return answer
        path = QFileDialog.getOpenFileName(
            self._panel.native, "Find the image", str(self._panel.folder)
        )[0]
        return Path(path) if path else self.ask(question, answers)

    def _wanted(self) -> list[Layer]:
        layers = self._viewer.layers
        own = (x for x in layers if isinstance(x, Image | Labels | Shapes))
        roots = [x for x in own if role_of(x) in (None, *SAVED) or x is self._jobs.inputs.layer]
        with_sources = {x for root in roots for x in lineage(root, layers)}
        return [layer for layer in layers if layer in with_sources]

    def _restore(
        self, content: Entry, entries: dict[int, Entry], found: dict[int, tuple[Layer | None, bool]]
    ) -> None:
        viewer, layers, first = self._viewer, dict[int, Layer](), len(self._viewer.layers)
        viewer.layers.selection.clear()  # A brush in hand would stay on top.

        def added(at: int | None) -> Layer | None:
            """A layer's source comes before it, wherever that lay in the list."""
            if at is not None and at not in layers:
                entry, read = entries[at], found.get(at, (None,))[0]
                if read is not None or "data" in entry:
                    layers[at] = restore(viewer, entry, read, added(entry.get("made_from")))
            return None if at is None else layers.get(at)

        for place, layer in enumerate(filter(None, list(map(added, entries))), first):
            viewer.layers.move(viewer.layers.index(layer), place)
        changed = [at for at, (_, is_changed) in found.items() if is_changed]
        for at, layer in layers.items():
            link(layer, entries[at], layers, changed, self._panel.fingerprints)
        restore_choices(self._panel.memory, self._jobs, content["choices"], layers)
        if len(content["view"]["order"]) == viewer.dims.ndim:
            viewer.dims.order, viewer.dims.point = (
                content["view"]["order"],
                content["view"]["point"],
            )
        viewer.fit_to_view()

    def _with_ending(self, path: Path) -> Path:
        if path.suffix.lower() == ENDING:
            return path
        if (whole := path.with_name(path.name + ENDING)).exists():  # The dialog has not asked.
            raise ValueError(f"{whole.name} exists. To replace it, type its whole name.")
        return whole

    def _ask_to_save(self) -> None:
        image = self._jobs.inputs.layer
        name = self._panel.memory.get(LAST) or f"{image.name if image else 'work'}{ENDING}"
        self._panel.ask_to(self.save, self._messages, "Save work", PATTERN, name)

    def _ask_to_open(self) -> None:
        self._panel.ask_to(self.open, self._messages, "Open work", PATTERN)


def _is_known_by_file(layer: Layer) -> bool:
    """Labels are small, and are saved whole unless their file gives their place in the head."""
    if role_of(layer) or isinstance(layer, Shapes):
        return False
    return (
        isinstance(layer, Image)
        or keys.FILE in layer.metadata
        or not isinstance(layer.data, np.ndarray)
    )
