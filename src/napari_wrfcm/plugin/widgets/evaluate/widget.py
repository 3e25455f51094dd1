"""The Evaluate widget."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit
from matplotlib.figure import Figure
from napari.layers import Image, Labels, Layer
from napari.utils import DirectLabelColormap

from napari_wrfcm.io.tables import class_names, score_rows, write_csv
from napari_wrfcm.io.truths import MERGE_HELP
from napari_wrfcm.plugin.layers.geometry import placement
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, RECORD
from napari_wrfcm.plugin.layers.publishing import PREVIEW, Output, is_input, publish, role_of
from napari_wrfcm.plugin.toolkit.controls import Rows, button, form, side_by_side
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.plots import Plot
from napari_wrfcm.plugin.widgets.evaluate.job import ScoringJob, Verdict

ERRORS = "errors"


class EvaluateWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result = self.layer_box("Labels", "The result to score.", _is_scorable)
        self.truth = self.layer_box("Truth", "The true classes, in any numbering.", _is_scorable)
        self.mask = self.layer_box(
            "Mask",
            "Only its non-zero pixels are scored. Choose the truth to leave out its background.",
            is_input((Labels, Image)),
            optional=True,
        )
        self.scope = ComboBox(
            label="Scope",
            choices=[("Whole layer", True), ("Current slice", False)],
            tooltip="A result of one slice is always scored against that slice of the truth.",
        )
        self.merge = LineEdit(label="Merge", tooltip=MERGE_HELP)
        self.merge.native.setPlaceholderText("auto")
        self.recolour = CheckBox(
            text="Use the truth's colours",
            value=True,
            tooltip="Only the colours change, not the numbers.",
        )
        self.run_button = button("Evaluate", "Score, and show where the layers differ.", self.run)
        self.export_button = button("Export CSV…", "Save the table.", self._ask_to_export)
        self.export_button.enabled = False
        self.runner = Runner(self.run_button)
        self.table, self.confusion = Rows(), Rows()
        self.table.tooltip = "SA: share labelled right. SDS: Dice. MCC: Matthews correlation."
        self.confusion.tooltip = "Pixels of each true class (rows), by what they were labelled as."
        self.plot = Plot(self.viewer, height=170)
        self.plot.setToolTip("Click to go to a slice.")
        self.plot.mpl_connect("button_press_event", self._go_to_slice)
        self.verdict: Verdict | None = None
        self._known: set[Any] = set()
        self.lay_out(
            form(self.result, self.truth, self.mask, self.merge, self.scope, self.recolour),
            side_by_side(self.run_button, self.export_button),
            self.runner,
            self.table,
            self.confusion,
            self.plot,
        )
        self.reset_choices()

    def reset_choices(self, *_: Any) -> None:
        """Take up a new result or a new truth as it appears."""
        super().reset_choices()
        for layer in self.result.choices if self._choosers else ():
            if layer.unique_id in self._known:
                continue
            self._known.add(layer.unique_id)
            if RECORD in layer.metadata:
                self.result.value = layer
            elif names := layer.metadata.get(CLASS_NAMES):
                self.truth.value = layer
                self.mask.value = None if 0 in names else layer

    def run(self) -> None:
        layers = self.result.value, self.truth.value, self.mask.value
        self.runner.start(
            lambda: ScoringJob(
                *layers, self.viewer.dims, whole=self.scope.value, merge=self.merge.value
            ),
            self._show,
        )

    def export(self, path: Path) -> None:
        if self.verdict is not None:
            names = {"labels": self.verdict.labels.name, "truth": self.verdict.truth.name}
            pairs = zip(self.table.rows, [{}, *self.confusion.rows], strict=True)
            write_csv(path, [names | scores | _counts(counts) for scores, counts in pairs])
            self.runner.say(f"Saved {path.name}.")

    def _ask_to_export(self) -> None:
        if path := self.ask_path("Export the scores", "Tables (*.csv)", "scores.csv"):
            self.runner.attempt(lambda: self.export(path))

    def _show(self, verdict: Verdict) -> None:
        self.verdict, scores = verdict, verdict.scores
        known = verdict.scored.class_names
        self.table.show_rows(score_rows(scores, known), most=6)
        names = class_names(scores, known)
        self.confusion.show_rows(
            [
                {"true \\ found": name}
                | dict(zip(names, row.tolist(), strict=False))
                | ({"other": int(row[len(names) :].sum())} if len(row) > len(names) else {})
                for name, row in zip(names, scores.confusion, strict=True)
            ],
            most=5,
        )
        self.plot.show_drawing(None if verdict.axis is None else self._draw_accuracy)
        self.export_button.enabled = True
        self.runner.say(
            " ".join([f"{scores.sa:.2%} of the pixels are labelled right.", *verdict.scored.notes])
        )
        if verdict.labels not in self.viewer.layers:
            return
        if self.recolour.value:
            colours = {
                label: verdict.truth.get_color(true) for label, true in scores.matching.items()
            }
            verdict.labels.colormap = _colormap(
                {k: c for k, c in colours.items() if k and c is not None}
            )
        look = {
            "colormap": _colormap({1: "red"}),
            "opacity": 1,
            **placement(verdict.labels, verdict.box),
        }
        publish(self.viewer, verdict.labels, Output(ERRORS, "labels", verdict.errors, look))

    def _draw_accuracy(self, figure: Figure) -> None:
        if self.verdict is not None:
            axes = figure.add_subplot(xlabel="slice (click to go there)", ylabel="SA %")
            axes.plot(100 * self.verdict.accuracy_by_slice, ".-", markersize=2, linewidth=1)

    def _go_to_slice(self, event: Any) -> None:
        verdict, dims = self.verdict, self.viewer.dims
        if verdict is None or verdict.axis is None or event.xdata is None:
            return
        if verdict.labels in self.viewer.layers:
            point = np.array(verdict.labels.world_to_data(dims.point))
            point[verdict.axis] = np.clip(round(event.xdata), 0, len(verdict.accuracy_by_slice) - 1)
            place = verdict.labels.data_to_world(point)[verdict.axis]
            dims.set_point(verdict.axis + dims.ndim - verdict.labels.ndim, place)


def _is_scorable(layer: Layer) -> bool:
    return isinstance(layer, Labels) and role_of(layer) not in (ERRORS, PREVIEW)


def _colormap(colours: dict[int, Any]) -> DirectLabelColormap:
    others: dict[Any, Any] = {None: "white", 0: "transparent"}
    return DirectLabelColormap(color_dict=others | colours)


def _counts(row: dict[str, Any]) -> dict[str, Any]:
    return {f"found as {name}": count for name, count in list(row.items())[1:]}
