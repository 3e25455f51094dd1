"""The Objects page of the Measure panel."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from magicgui.widgets import Container
from matplotlib.figure import Figure
from napari.layers import Labels

from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.counting import OBJECT, TIME, Counted, Counting, object_table
from napari_wrfcm.image import Image
from napari_wrfcm.io.images import in_memory
from napari_wrfcm.io.tables import rows_of, with_warnings, write_csv
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.labelled import Labelled
from napari_wrfcm.plugin.layers.metadata import COUNTED, LABELS, role_of
from napari_wrfcm.plugin.layers.objects import counting_run, objects_of, show_objects
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.toolkit.controls import Note, button, in_a_row, show_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.toolkit.plots import Plot
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.toolkit.sheets import Sheet
from napari_wrfcm.plugin.toolkit.words import evenly
from napari_wrfcm.plugin.widgets.measure.classes import ClassesPage
from napari_wrfcm.plugin.widgets.measure.subject import Subject
from napari_wrfcm.plugin.widgets.object_choices import (
    NUMBERED,
    TOGETHER,
    ObjectChoices,
    class_choices,
)
from napari_wrfcm.segmentation.class_model import MOST_CLASSES

MANY = 20  # labels of another program are likelier objects than classes
MOST_BINS = 40


class Objects(NamedTuple):
    labelled: Labelled
    objects: Image
    table: pd.DataFrame

    @property
    def sizes(self) -> pd.Series:
        return self.table.iloc[:, self.table.columns.get_loc(OBJECT) + 1]


class ObjectsPage(Container[Any]):
    """Its figures are those of the objects' layer as it is now, with any edits."""

    def __init__(self, panel: Panel, subject: Subject, classes: ClassesPage) -> None:
        self._panel, self._viewer = panel, panel.viewer
        self._subject, self._classes = subject, classes
        self.choices = ObjectChoices(panel, self._offered, self._owners)
        self.run_button = button("Find objects", "Number the class's objects.", self.run)
        self.all_button = button("Show all", "Show every object again.", self.show_all)
        self.export_button = button("Export…", "Save the table as CSV.", self._ask_to_export)
        self.runner, self.measuring, self.headline = Runner(self.run_button), Runner(), Note()
        self.runner.follow(self._viewer.layers, lambda: [subject.layer])
        self.notes, self.plot, self.sheet = Note(), Plot(self._viewer, height=110), Sheet(most=5)
        self.sheet.setToolTip("Click a row to see its object, and a heading to sort.")
        buttons = in_a_row(self.run_button, self.all_button, self.export_button)
        parts = [self.choices.form, buttons, self.runner, self.measuring, self.headline, self.notes]
        super().__init__(widgets=parts, labels=False)
        for part in (self.plot, self.sheet):
            self.native.layout().addWidget(part)
        self.native.layout().setSpacing(4)
        self._readout = Readout(
            self.measuring, lambda: subject.cache_key(self.layer), self._job, self._show
        )
        self._readout.quiet = False
        selection: Any = self.sheet.selectionModel()
        selection.currentRowChanged.connect(self._row_chosen)

    @property
    def layer(self) -> Labels | None:
        labels = self._subject.layer
        return labels if self._is_numbered else objects_of(labels, self._viewer.layers)

    def arrange(self) -> None:
        for control in (self.choices.min_size, self.choices.switches, self.run_button):
            show_row(control, not self._is_numbered)

    def check(self) -> None:
        self._readout.check()
        layer, found = self.layer, self._readout.value
        self.export_button.enabled = found is not None
        self.all_button.enabled = bool(layer and layer.show_selected_label)
        notes = layer.metadata.get(COUNTED, {}).get("notes", ()) if layer else ()
        self.notes.say(*notes, *(f"⚠ {warning}" for warning in self._warnings()))

    def run(self) -> None:
        self._panel.fingerprints.look_again()
        self._classes.check()
        self._classes.runner.wait(1)
        self.runner.start(self._counting_job, self._publish)

    def show_all(self) -> None:
        self.sheet.clearSelection()
        self.sheet.setCurrentIndex(self.sheet.rootIndex())
        if layer := self.layer:
            if layer.show_selected_label:
                self._viewer.fit_to_view()
            layer.show_selected_label = False

    def export(self, path: Path) -> None:
        self._panel.fingerprints.look_again()
        table, layer = self._readout.current().table, self.layer
        assert layer
        rows = with_warnings(
            [{"Layer": layer.name} | row for row in rows_of(table)], self._warnings()
        )
        write_csv(path, rows, () if rows else ["Layer", *table])
        self.runner.say(f"Saved {path.name}.")

    @property
    def _is_numbered(self) -> bool:
        return self.choices.of.state == NUMBERED

    def _warnings(self) -> list[str]:
        return self._subject.warnings(self.layer, self._subject.layer) if self.layer else []

    def _owners(self) -> list[Hashable]:
        """Our results share one choice, since they often share their classes."""
        layer = self._subject.layer
        return [None if layer is None or role_of(layer) == LABELS else layer.unique_id]

    def _offered(self) -> dict[int, str]:
        layer, classes = self._subject.layer, self._classes.classes
        if classes is None or classes.labelled.layer is not layer:
            return {}
        labels = classes.labels if len(classes.labels) <= MOST_CLASSES else []
        offered = class_choices(labels, names_of(layer)) | {TOGETHER: "all classes together"}
        if role_of(layer) == LABELS:
            return offered
        numbered = {NUMBERED: "each label is one object"}
        is_likely = len(classes.labels) > MANY and not names_of(layer)
        return numbered | offered if is_likely else offered | numbered

    def _ask_to_export(self) -> None:
        name = f"{self.layer.name if self.layer else 'objects'}.csv"
        self._panel.ask_to(self.export, self.runner, "Export the objects", TABLES, name)

    def _counting_job(self) -> Callable[[Progress], tuple[Labelled, Run, Counted, Counting]]:
        labelled, counting = self._subject.read(), self.choices.counting()
        run = counting_run(labelled.layer, self._panel.fingerprints)

        def count(progress: Progress) -> tuple[Labelled, Run, Counted, Counting]:
            progress("Finding objects", 0)
            labels = labelled.labels.with_labels(in_memory(labelled.labels))
            return labelled, run, counting(labels), counting

        return count

    def _publish(self, done: tuple[Labelled, Run, Counted, Counting]) -> None:
        if (labels := done[0].layer) not in self._viewer.layers:
            raise ValueError(f"'{labels.name}' was deleted, so its objects were not kept.")
        bring_into_view(self._viewer, labels)
        self._viewer.layers.selection.active = show_objects(self._viewer, *done)
        self._panel.memory.changed.emit()  # Other panels follow a layer that was only updated, too.
        self.check()

    def _job(self) -> Callable[[Progress], Objects]:
        labelled = self._subject.read()
        objects, image = labelled.like(self.layer), labelled.image

        def measure(progress: Progress) -> Objects:
            progress("Measuring objects", 0)
            loaded = objects.with_labels(in_memory(objects))
            return Objects(labelled, loaded, object_table(loaded, image))

        return measure

    def _show(self, found: Objects | None) -> None:
        self.headline.say(_headline(found) if found else "")
        self.sheet.show_table(found.table if found else None)
        self.plot.show_drawing(self._draw_sizes if found and len(found.table) > 1 else None)
        self._panel.check_soon()

    def _draw_sizes(self, figure: Figure) -> None:
        if found := self._readout.value:
            axes = figure.add_subplot(xlabel=found.sizes.name, ylabel="Objects")
            bins = min(round(2 * len(found.sizes) ** 0.5), MOST_BINS)
            axes.hist(found.sizes, bins, range=(0, 1.05 * found.sizes.max()), rwidth=0.9)
            axes.yaxis.get_major_locator().set_params(integer=True, nbins=3)  # type: ignore[call-arg]

    def _row_chosen(self, current: Any) -> None:
        """Show that object alone, in the middle of the view."""
        layer, found, dims = self.layer, self._readout.value, self._viewer.dims
        if layer is None or found is None or not current.isValid():
            return
        row = self.sheet.table.iloc[current.row()]
        pixels = np.argwhere(found.objects.data == row[OBJECT])
        if (axis := found.objects.axis("t")) is not None:
            pixels = pixels[pixels[:, axis] == row[TIME]]
        middle = pixels[np.square(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()]
        dims.set_point(range(-layer.ndim, 0), found.labelled.in_world(middle, dims.point))
        self._viewer.scene.camera.center = [dims.point[axis] for axis in dims.displayed]
        self._viewer.layers.selection.active = layer
        layer.visible, layer.selected_label, layer.show_selected_label = (
            True,
            int(row[OBJECT]),
            True,
        )


def _headline(found: Objects) -> str:
    count, (kind, unit) = len(found.table), found.sizes.name.split()
    text = f"{count:,} object{'s' * (count != 1)}"
    if (axis := found.objects.axis("t")) is not None:
        text += f" in {found.objects.grid[axis]} time points"
    if not count:
        return f"{text}."
    return f"{text}, with a median {kind.lower()} of {evenly([found.sizes.median()])[0]} {unit}."
