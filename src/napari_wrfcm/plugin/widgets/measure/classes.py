"""The Classes page of the Measure panel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import Container

from napari_wrfcm._arrays import axis_first
from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.measures import figures_over_time
from napari_wrfcm.io.tables import with_warnings, write_csv
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.labelled import Labelled
from napari_wrfcm.plugin.layers.metadata import RUN
from napari_wrfcm.plugin.toolkit.controls import Note, button, in_a_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.widgets.classes.rows import Measurement, exported_rows, size_unit
from napari_wrfcm.plugin.widgets.classes.table import MERGE_TIP, ClassTable
from napari_wrfcm.plugin.widgets.measure.subject import Subject
from napari_wrfcm.segmentation.class_model import MOST_CLASSES


class Classes(NamedTuple):
    labelled: Labelled
    series: list[Measurement]  # one for each time point
    labels: list[int]  # those that are likeliest to be objects first


class ClassesPage(Container[Any]):
    def __init__(self, panel: Panel, subject: Subject, messages: Runner) -> None:
        self._panel, self._subject, self._messages = panel, subject, messages
        self.table, self.runner, self.notes = ClassTable(), Runner(), Note()
        self.merge_button = button("Merge", MERGE_TIP, self.merge)
        self.export_button = button("Export…", "Save the table as CSV.", self._ask_to_export)
        buttons = in_a_row(self.merge_button, self.export_button)
        super().__init__(widgets=[self.runner, buttons, self.notes], labels=False)
        self.native.layout().insertWidget(1, self.table)
        self._readout = Readout(
            self.runner, lambda: subject.cache_key(subject.layer), self._job, self._show
        )
        self._readout.quiet = False

    @property
    def classes(self) -> Classes | None:
        return self._readout.value

    def check(self) -> None:
        self._readout.check()
        self._draw()

    def merge(self) -> None:
        self._messages.attempt(lambda: self.table.merge_selected(self._panel.viewer))

    def export(self, path: Path) -> None:
        self._panel.fingerprints.look_again()
        classes, layer = self._readout.current(), self._subject.layer
        mask = layer.metadata[RUN].mask if RUN in layer.metadata else ""
        rows = exported_rows(layer.name, classes.series, names_of(layer), mask)
        write_csv(
            path, with_warnings(rows, [*_about_zero(classes), *self._subject.warnings(layer)])
        )
        self._messages.say(f"Saved {path.name}.")

    def _ask_to_export(self) -> None:
        name = f"{self._subject.layer.name}.csv"
        self._panel.ask_to(self.export, self._messages, "Export the classes", TABLES, name)

    def _job(self) -> Callable[[Progress], Classes]:
        labelled = self._subject.read()
        return lambda _: _measured(labelled)

    def _show(self, _: Classes | None) -> None:
        self._draw()
        self._panel.reset_choices()  # Objects can be of these classes.

    def _draw(self) -> None:
        layer, classes, rows, notes = self._subject.layer, self.classes, [], []
        if classes is not None:
            shown = classes.series[classes.labelled.time_at(self._panel.viewer.dims.point) or 0]
            notes = [f"At {shown.where}. Export saves every time point."] * bool(shown.where)
            notes += _about_zero(classes)
            notes += [*classes.labelled.notes, *(f"⚠ {x}" for x in self._subject.warnings(layer))]
            if 0 < len(shown.figures) <= MOST_CLASSES:
                rows = shown.rows(names_of(layer))
            else:
                notes.append(
                    f"It has {len(shown.figures):,} labels." + " See Objects." * bool(shown.figures)
                )
        self.table.show_classes(layer if rows else None, rows, is_fixed=False)
        self.notes.say(*notes)
        self.export_button.enabled = bool(classes and classes.labels)
        is_writable = (
            bool(rows) and isinstance(layer.data, np.ndarray) and layer.data.flags.writeable
        )
        self.merge_button.enabled = is_writable


def _about_zero(classes: Classes) -> list[str]:
    """In another program's labels, 0 may well be a class."""
    pixels = sum(one.pixels for measurement in classes.series for one in measurement.figures)
    share = 1 - pixels / classes.labelled.labels.data.size
    note = f"Label 0 covers {share:.1%} of the image. It has no row, and no part in the shares."
    return [note] * (share > 0 and RUN not in classes.labelled.layer.metadata)


def _measured(labelled: Labelled) -> Classes:
    labels, image, time_axis = labelled.labels, labelled.image, labelled.labels.axis("t")
    values = None if image is None or labels.is_lazy else axis_first(image.data, image.axis("c"))
    frames = figures_over_time(labels.data, values, time_axis, ())
    unit = size_unit(*labels.pixel_size, sum(one.pixels for one in frames[0]))
    series = [
        Measurement(figures, "" if time_axis is None else f"t={time}", *unit)
        for time, figures in enumerate(frames)
    ]
    # Objects lie apart from each other, and so cover less of the image than their ground does.
    sizes = np.sum([[one.pixels for one in figures] for figures in frames], axis=0)
    return Classes(labelled, series, [frames[0][i].label for i in np.argsort(sizes)])
