"""The Brain page of the Segment panel: its further inputs, and the files that a paper needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import FileEdit

from napari_wrfcm._types import Progress
from napari_wrfcm.brain.derivatives import atlas_space_endings, write_atlas_space
from napari_wrfcm.brain.figures import brain_facts, rounded, volume_row
from napari_wrfcm.brain.regions import Parcellation
from napari_wrfcm.brain.result import BrainSegmentation, regions_of, with_labels
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.tables import with_warnings, write_csv
from napari_wrfcm.plugin.layers.metadata import BRAIN_RESULT, RECORD, RUN
from napari_wrfcm.plugin.layers.runs import warnings_of
from napari_wrfcm.plugin.toolkit.controls import Note, button, form, in_a_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.widgets.inputs import Inputs

ABOUT = "For Brain tissues, which are for research only."


class BrainFiles:
    def __init__(self, panel: Panel, inputs: Inputs, shown: Callable[[], Any]) -> None:
        self._panel, self._shown = panel, shown
        self.atlas = FileEdit(
            label="Atlas",
            tooltip="A label image in MNI space, whose regions are measured too.\n"
            "Their names come from the TSV file of the same name.",
        )
        self.buttons = in_a_row(
            button("Volumes…", "Save the tissues, shares and lesions as CSV.", self._ask_volumes),
            button("Regions…", "Save the tissues of each region as CSV.", self._ask_regions),
            button("MNI maps…", "Save the maps in MNI space, and the transforms.", self._ask_maps),
        )
        self.buttons.label, self.runner = "Save", Runner(*self.buttons)
        self.page = form(Note(ABOUT), inputs.lesions, inputs.force, self.atlas, self.buttons)
        self.page.native.layout().addWidget(self.runner.native)

    def save_volumes(self, path: Path) -> None:
        name, warnings = self._layer().name, self._warnings()

        def write(brain: BrainSegmentation, _: Progress) -> None:
            row = volume_row(brain_facts(brain) | {"regions": regions_of(brain, None)})
            write_csv(path, with_warnings([{"Layer": name} | row], warnings))

        self._save(write, path.name)

    def save_regions(self, path: Path) -> None:
        name, warnings = self._layer().name, self._warnings()
        atlas = self.atlas.line_edit.value.strip()

        def write(brain: BrainSegmentation, _: Progress) -> None:
            rows = regions_of(brain, Parcellation.read(atlas) if atlas else None)
            rows = [{"Layer": name} | rounded(row) for row in rows]
            write_csv(path, with_warnings(rows, warnings))

        self._save(write, path.name)

    def save_maps(self, stem: Path) -> None:
        """Each file's name begins with the stem. None is replaced, since nobody was asked."""
        paths = {role: Path(f"{stem}{end}") for role, end in atlas_space_endings().items()}
        if existing := next(filter(Path.exists, paths.values()), None):
            raise ValueError(f"{existing.name} exists. Choose another name, or remove it.")
        names = f"{len(paths)} files that begin with {stem.name}"
        self._save(lambda brain, progress: write_atlas_space(brain, paths, progress), names)

    def _save(self, write: Callable[[BrainSegmentation, Progress], None], name: str) -> None:
        layer = self._layer()
        (brain, scan), labels = layer.metadata[BRAIN_RESULT], upright(layer.data).copy()

        def work(progress: Progress) -> None:
            write(with_labels(brain, labels, scan), progress)

        self.runner.start(lambda: work, lambda _: self.runner.say(f"Saved {name}."))

    def _layer(self) -> Any:
        layer = self._shown()
        if layer is None or BRAIN_RESULT not in layer.metadata or layer.metadata[RUN].where:
            raise ValueError("First set Find to Brain tissues, and press Run on the whole volume.")
        return layer

    def _warnings(self) -> list[str]:
        layer, panel = self._layer(), self._panel
        panel.fingerprints.look_again()
        warnings = warnings_of([layer], panel.viewer.layers, panel.fingerprints)
        return [*warnings, *layer.metadata[RECORD]["notes"]]

    def _ask_volumes(self) -> None:
        self._ask(self.save_volumes, TABLES, "_volumes.csv")

    def _ask_regions(self) -> None:
        self._ask(self.save_regions, TABLES, "_regions.csv")

    def _ask_maps(self) -> None:
        self._ask(self.save_maps, "The start of each name (*)", "")

    def _ask(self, save: Callable[[Path], None], pattern: str, ending: str) -> None:
        def ask() -> None:
            name = self._layer().name.removesuffix(" labels")
            self._panel.ask_to(save, self.runner, "Save", pattern, f"{name}{ending}")

        self.runner.attempt(ask)
