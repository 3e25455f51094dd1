"""The Evaluate widget."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit
from matplotlib.figure import Figure
from napari.layers import Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.io.tables import object_score_rows, with_warnings, write_csv
from napari_wrfcm.io.truths import MERGE_HELP
from napari_wrfcm.plugin.layers import offers
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.geometry import placement
from napari_wrfcm.plugin.layers.metadata import ERRORS, MADE_FROM, OBJECTS, role_of
from napari_wrfcm.plugin.layers.orientation import keep_upright
from napari_wrfcm.plugin.layers.publishing import Output, is_untouched, publish, read_only, withdraw
from napari_wrfcm.plugin.layers.runs import changes_since, edition_of
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.toolkit.choosers import LayerBox
from napari_wrfcm.plugin.toolkit.controls import Note, button, form, in_a_row, show_row
from napari_wrfcm.plugin.toolkit.fingerprints import view_of
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.toolkit.plots import Plot
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.toolkit.tables import Rows
from napari_wrfcm.plugin.widgets.evaluate import report
from napari_wrfcm.plugin.widgets.evaluate.job import ObjectVerdict, ScoringJob, Verdict

ERROR_COLOURS = {None: "transparent", 0: "transparent", 1: "magenta"}  # which no class has


class EvaluateWidget(Panel):
    """Once its button has been pressed, it scores again whenever a layer or a choice changes."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Evaluate")
        keep_upright(self.viewer)
        layers = self.viewer.layers
        self.result = self.keep(
            "scored",
            LayerBox(
                layers, "Labels", "The result to score.", offers.as_result, edition=edition_of
            ),
        )
        self.truth = self.keep(
            "truth",
            LayerBox(
                layers,
                "Truth",
                "The true classes, in any numbering.",
                lambda layer: layer is not self.result.value and offers.as_truth(layer),
            ),
        )
        self.mask = self.keep(
            "scored region",
            LayerBox(layers, "Mask", "Only this region is scored.", offers.as_mask, optional=True),
            owners=lambda: [self.truth.value and self.truth.value.unique_id],
        )
        self.merge = self.keep(
            "merge",
            LineEdit(label="Merge", tooltip=MERGE_HELP),
            owners=lambda: [self.truth.value and self.truth.value.unique_id],
        )
        self.merge.native.setPlaceholderText("auto")
        self.scope = self.keep(
            "scored part",
            ComboBox(
                label="Scope",
                choices=[("Whole layer", True), ("Current slice", False)],
                tooltip="A result of one slice is always scored against that slice of the truth.",
            ),
        )
        self.background = self.keep(
            "background",
            CheckBox(
                text="Count the background as a class",
                tooltip="The truth's label 0. If it is large and easy, it flatters the scores.\n"
                "Labels that stray into it are errors either way.",
            ),
        )
        self.objects = self.keep(
            "scores objects",
            CheckBox(
                text="Score objects, not classes",
                tooltip="For labels and a truth in which each object has a number of its own.",
            ),
            lambda: bool(self.result.value and role_of(self.result.value) == OBJECTS),
            lambda: [self.result.value and self.result.value.unique_id],
        )
        self.run_button = button("Evaluate", "Score, and show where the layers differ.", self.run)
        self.export_button = button("Export…", "Save both tables as CSV.", self._ask_to_export)
        self.export_button.enabled = False
        self.runner, self.headline, self.warnings = Runner(self.run_button), Note(), Note()
        self.table, self.confusion = Rows(report.TIPS), Rows(report.TIPS)
        self.plot = Plot(self.viewer, height=150)
        self.plot.setToolTip("Click to go to a slice.")
        self.plot.mpl_connect("button_press_event", self._go_to_slice)
        self._is_following = self._marks_errors = False
        self._errors: Layer | None = None
        self._readout = Readout(self.runner, self._cache_key, self._job, self._show)
        self._readout.quiet = False
        choices = self.result, self.truth, self.mask, self.merge, self.scope
        self.lay_out(
            form(*choices, self.background, self.objects),
            in_a_row(self.run_button, self.export_button),
            self.runner,
            self.warnings,
            self.headline,
            self.table,
            self.plot,
            self.confusion,
        )

    @property
    def verdict(self) -> Verdict | None:
        return value if isinstance(value := self._readout.value, Verdict) else None

    def arrange(self) -> None:
        for control in (self.merge, self.background):
            show_row(control, not self.objects.value)

    def run(self) -> None:
        self._is_following, self._marks_errors = True, True
        if self._errors not in self.viewer.layers:
            self._errors = None
        bring_into_view(self.viewer, self.result.value)
        self.fingerprints.look_again()
        self._readout.check(force=True)

    def check(self) -> None:
        self._readout.check()
        self.warnings.say(*(f"⚠ {warning}" for warning in self._warnings()))

    def stop(self) -> None:
        self._is_following = False
        self.check()

    def export(self, path: Path) -> None:
        self.fingerprints.look_again()
        verdict = self._readout.current()
        if isinstance(verdict, ObjectVerdict):
            rows, notes = object_score_rows(verdict.scores), []
        else:
            rows, notes = report.exported_rows(verdict), report.about_matching(verdict)[0]
        about = {"Labels": self.result.value.name, "Truth": self.truth.value.name}
        rows = [about | row | ({"Note": " ".join(notes)} if notes else {}) for row in rows]
        write_csv(path, with_warnings(rows, self._warnings()))
        self.runner.say(f"Saved {path.name}.")

    def _ask_to_export(self) -> None:
        name = f"{self.result.value.name} scores.csv"
        self.ask_to(self.export, self.runner, "Export the scores", TABLES, name)

    def _warnings(self) -> list[str]:
        changes = changes_since(self.result.value, self.viewer.layers, self.fingerprints)
        return [*changes, *(report.about_matching(self.verdict)[1] if self.verdict else ())]

    def _cache_key(self) -> object:
        if not self._is_following:
            return None
        layers = labels, *_ = self.result.value, self.truth.value, self.mask.value
        named = [(layer.name, names_of(layer)) for layer in layers if layer is not None]
        is_flat = labels and any(layer and layer.ndim > labels.ndim for layer in layers)
        dims = self.viewer.dims
        view = view_of(dims) if is_flat or not self.scope.value else dims.order[:-2]
        choices = self.scope.value, self.merge.value, self.background.value, self.objects.value
        return self.fingerprints(*layers), self.fingerprints.resizings, named, choices, view

    def _job(self) -> Callable[[Progress], Verdict | ObjectVerdict]:
        job = ScoringJob(
            self.result.value,
            self.truth.value,
            self.mask.value,
            self.viewer.dims,
            whole=self.scope.value,
            merge=self.merge.value,
            background=self.background.value,
        )
        return job.of_objects if self.objects.value else job

    def _show(self, scored: Verdict | ObjectVerdict | None) -> None:
        self.export_button.enabled = scored is not None
        verdict, lines, rows = None, [], []
        if isinstance(scored, ObjectVerdict):
            lines = [report.object_headline(scored.scores), *scored.notes]
            rows = report.object_rows(scored.scores)
        elif verdict := scored:
            notes = *verdict.agreement.truth.notes, *report.about_matching(verdict)[0]
            lines, rows = [report.headline(verdict), *notes], report.score_rows(verdict)
        self.headline.say(*lines)
        self.warnings.say(*(f"⚠ {warning}" for warning in self._warnings()))
        self.table.show_rows(rows, most=6 if verdict else len(rows))
        self.confusion.show_rows(report.confusion_rows(verdict) if verdict else [], most=5)
        self.plot.show_drawing(
            self._draw_accuracy if verdict and verdict.axis is not None else None
        )
        self._show_errors(scored)

    def _show_errors(self, verdict: Verdict | ObjectVerdict | None) -> None:
        layer, labels = self._errors, self.result.value
        if layer is not None and layer not in self.viewer.layers:  # The user has deleted it.
            layer, self._errors, self._marks_errors = None, None, False
        is_needed = labels is not None and (verdict is not None or self.runner.busy)
        if layer is not None and not (is_needed and layer.metadata[MADE_FROM] == labels.unique_id):
            withdraw(self.viewer, layer)
            layer = self._errors = None
        if verdict is not None and self._marks_errors:
            settings = {"colormap": ERROR_COLOURS, "opacity": 1, **placement(labels, verdict.box)}
            output = Output(ERRORS, "labels", read_only(verdict.errors), settings)
            self._errors = publish(self.viewer, labels, output)
            self._errors.editable = False
        elif layer is not None and is_untouched(layer):  # It is empty until the new ones come.
            layer.data = np.broadcast_to(np.uint8(0), layer.data.shape)

    def _draw_accuracy(self, figure: Figure) -> None:
        if self.verdict is not None and self.verdict.accuracy_by_slice is not None:
            axes = figure.add_subplot(
                xlabel="slice (click to go there)", ylabel="labelled right, %"
            )
            axes.plot(100 * self.verdict.accuracy_by_slice, ".-", markersize=2, linewidth=1)

    def _go_to_slice(self, event: Any) -> None:
        verdict, dims = self.verdict, self.viewer.dims
        if verdict is None or verdict.axis is None or event.xdata is None:
            return
        point = np.array(verdict.labels.world_to_data(dims.point))
        point[verdict.axis] = np.clip(round(event.xdata), 0, verdict.box[verdict.axis].stop - 1)
        place = verdict.labels.data_to_world(point)[verdict.axis]
        dims.set_point(verdict.axis + dims.ndim - verdict.labels.ndim, place)
