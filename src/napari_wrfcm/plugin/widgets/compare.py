"""The Compare widget."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, LineEdit, Select
from napari.layers import Image, Labels

from napari_wrfcm._types import Progress
from napari_wrfcm.experiments.comparison import Trial, compare, entries
from napari_wrfcm.experiments.reports import draw_sweep, trial_rows
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import write_csv
from napari_wrfcm.io.truths import scorable, with_gaps
from napari_wrfcm.plugin.layers.publishing import Output, is_input, publish, withdraw
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.controls import ClassCount, Rows, button, form, side_by_side
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.plots import Plot
from napari_wrfcm.segmentation.registry import METHODS

Comparison = tuple[Source, str | None, list[Trial]]


class CompareWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = self.layer_box("Image", "Its slice on screen is segmented.", is_input(Image))
        self.classes = ClassCount()
        self.mask = self.layer_box(
            "Mask", "Only its non-zero pixels count.", is_input((Labels, Image)), optional=True
        )
        self.truth = self.layer_box("Truth", "Needed for scores.", is_input(Labels), optional=True)
        self.methods = Select(
            label="Methods",
            choices=[(name + " *" * METHODS[name].reconstructed, name) for name in METHODS],
            value=["wrfcm", "wrfcm-paper", "fcm"],
            tooltip="Hold Ctrl or Shift for several.\n* Reconstructed without its original paper.",
        )
        self.methods.max_height = 110
        self.option = ComboBox(
            label="Sweep",
            choices=self._shared_options,
            tooltip="An option to try several values of.",
        )
        self.values = LineEdit(
            label="Values", value="1, 2, 5, 7.5, 10, 20", tooltip="With commas between."
        )
        self.run_button = button(
            "Compare", "Run each method, and show the labels in a grid.", self.run
        )
        self.export_button = button("Export CSV…", "Save the table.", self._ask_to_export)
        self.export_button.enabled = self.values.enabled = False
        self.runner = Runner(self.run_button)
        self.table = Rows()
        self.plot = Plot(self.viewer, height=180)
        self._image_name = ""
        self.lay_out(
            form(
                self.image,
                self.classes,
                self.mask,
                self.truth,
                self.methods,
                self.option,
                self.values,
            ),
            side_by_side(self.run_button, self.export_button),
            self.runner,
            self.plot,
            self.table,
        )
        self.methods.changed.connect(self.option.reset_choices)
        self.option.changed.connect(self._sweep_chosen)

    def run(self) -> None:
        self.runner.start(self._job, self._show)

    def export(self, path: Path) -> None:
        write_csv(path, [{"image": self._image_name} | row for row in self.table.rows])
        self.runner.say(f"Saved {path.name}.")

    def _ask_to_export(self) -> None:
        if path := self.ask_path("Export the comparison", "Tables (*.csv)", "comparison.csv"):
            self.runner.attempt(lambda: self.export(path))

    def _shared_options(self, _: Any) -> list[tuple[str, str | None]]:
        options = [METHODS[name].options() for name in self.methods.value]
        shared = [name for name in (options or [{}])[0] if all(name in own for own in options)]
        return [("none", None), *((name, name) for name in shared)]

    def _sweep_chosen(self) -> None:
        self.values.enabled = self.option.value is not None

    def _job(self) -> Callable[[Progress], Comparison]:
        source, option = Source.of(self.image.value).on_screen(self.viewer.dims), self.option.value
        runs = entries(self.methods.value, option, self.values.value)
        if option and self.truth.value is None:
            raise ValueError("A sweep plots accuracy, so choose a truth.")
        # The published methods have no bias correction, so none gets it here.
        settings = Settings(n_classes=self.classes.n_classes, bias_correction=False)
        mask, true = source.aligned(self.mask.value, is_mask=True), source.aligned(self.truth.value)
        true = true and scorable(true, None, "auto", settings.class_count)
        image, arguments = source.part.data, settings.arguments(source.part, mask and mask.data)
        truth, self._notes = with_gaps(true) if true else None, remarks_of(mask, true)
        return lambda progress: (
            source,
            option,
            list(compare(np.asarray(image), runs, arguments, truth, progress)),
        )

    def _show(self, comparison: Comparison) -> None:
        source, option, trials = comparison
        self._image_name = source.layer.name
        self.table.show_rows(trial_rows(trials), most=6 if option else len(METHODS))
        self.export_button.enabled = True
        self.runner.say(" ".join(self._notes))
        if option:
            self.plot.show_drawing(lambda figure: draw_sweep(figure.add_subplot(), trials, option))
            return
        self.plot.show_drawing(None)
        for method in METHODS.keys() - {trial.entry.method for trial in trials}:
            withdraw(self.viewer, source.layer, method)
        shown = [source.layer]
        for entry, labels, _, _ in trials:
            data, settings = source.output(labels)
            output = Output(
                entry.method, "labels", data, {"name": entry.method, "opacity": 1, **settings}
            )
            shown.append(
                publish(self.viewer, source.layer, output, [self.mask.value, self.truth.value])
            )
        for layer in self.viewer.layers:
            layer.visible = layer in shown
        self.viewer.canvas.grid.enabled = True
        self.viewer.reset_view()
        for layer in shown:
            layer.name_overlay.visible = True
        self.runner.say(" ".join([*self._notes, "Press Ctrl+G to leave the grid."]))
