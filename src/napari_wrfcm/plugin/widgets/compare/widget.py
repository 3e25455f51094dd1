"""The Compare widget."""

from pathlib import Path
from typing import Any

from magicgui.widgets import LineEdit, Select
from napari.layers import Layer

from napari_wrfcm.experiments.comparison import entries
from napari_wrfcm.io.tables import write_csv
from napari_wrfcm.plugin.layers import offers
from napari_wrfcm.plugin.layers.geometry import shape_of
from napari_wrfcm.plugin.layers.orientation import keep_upright
from napari_wrfcm.plugin.layers.publishing import publish, withdraw
from napari_wrfcm.plugin.layers.side_by_side import side_by_side_in
from napari_wrfcm.plugin.toolkit.choosers import Interest, LayerBox
from napari_wrfcm.plugin.toolkit.controls import (
    Note,
    OptionalChoice,
    button,
    form,
    in_a_row,
    narrow,
)
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.toolkit.plots import Plot
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.toolkit.tables import Rows
from napari_wrfcm.plugin.toolkit.words import title_of
from napari_wrfcm.plugin.widgets.compare.job import TIPS, Comparison, ComparisonJob
from napari_wrfcm.plugin.widgets.inputs import PREVIEW_OFF, PREVIEWING, Inputs
from napari_wrfcm.segmentation.registry import METHODS

OWNER = "compare"  # of the grid
SWEEPS = {
    "m": "1.2, 1.5, 2, 2.5, 3",
    "max_num_iter": "1, 2, 5, 10, 20, 50",
    "tol": "0.0001, 0.001, 0.01, 0.1",
    "window": "3, 5, 7",
    "phi": "1, 2, 5, 7.5, 10, 20",
    "xi": "0, 0.0002, 0.0008, 0.002",
}


class CompareWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare")
        keep_upright(self.viewer)
        self.inputs = inputs = Inputs(self)
        self.image, self.classes, self.mask = inputs.image, inputs.classes, inputs.mask
        self.truth = self.keep(
            "compared with",
            LayerBox(
                self.viewer.layers, "Truth", "Needed for scores.", self._as_truth, optional=True
            ),
            owners=inputs.owners,
        )
        self.methods = self.keep(
            "methods",
            Select(
                label="Methods",
                choices=[(name + " *" * METHODS[name].reconstructed, name) for name in METHODS],
                value=["wrfcm", "wrfcm-paper", "fcm"],
                tooltip="Hold Ctrl or Shift for several.\n"
                "* Reconstructed without its original paper.",
            ),
        )
        self.methods.max_height = 90
        tooltip = "An option to try several values of."
        self.option = self.keep(
            "swept",
            narrow(OptionalChoice(label="Sweep", choices=self._shared_options, tooltip=tooltip)),
        )
        self.values = self.keep(
            "swept values",
            LineEdit(label="Values", tooltip="With commas between."),
            lambda: SWEEPS.get(self.option.value, ""),
            lambda: [self.option.value],
        )
        self.run_button = button("Compare", "Run each method on the slice on screen.", self.run)
        self.back_button = button(
            "Put back", "Leave the grid, and remove its labels.", self.put_back
        )
        self.export_button = button("Export…", "Save the table as CSV.", self._ask_to_export)
        self.export_button.enabled = False
        self.runner, self.caption = Runner(self.run_button), Note()
        self.table, self.plot = Rows(TIPS), Plot(self.viewer, height=180)
        self._grid, self._asked = side_by_side_in(self.viewer), None
        self._layers: list[Layer] = []
        self._ended_preview = False
        self._readout = Readout(self.runner, lambda: self._asked, self._job, self._show)
        self._readout.quiet, self._readout.patience = False, 0
        self._grid.changed.connect(self.check_soon)
        self.lay_out(
            form(
                self.image,
                self.classes,
                self.mask,
                self.truth,
                self.methods,
                self.option,
                self.values,
                inputs.bias,
            ),
            inputs.reminder,
            in_a_row(self.run_button, self.back_button, self.export_button),
            self.runner,
            self.caption,
            self.plot,
            self.table,
        )

    def arrange(self) -> None:
        self.values.enabled = self.option.value is not None
        self.inputs.arrange()

    def run(self) -> None:
        self._ended_preview = bool(self.memory.get((PREVIEWING, None)))
        self.memory[PREVIEWING, None] = False
        self.memory.changed.emit()
        self.fingerprints.look_again()
        self._asked = self._cache_key()
        self._readout.check(force=True)

    def check(self) -> None:
        self.inputs.check()
        if self._asked not in (None, self._cache_key()):
            self._asked = None
            self._readout.check()
            self.runner.say("The layers or the settings have changed. Compare again.")
        if self._layers and self._grid.owner != OWNER:
            self.put_back()
        self.back_button.enabled = bool(self._layers)

    def put_back(self) -> None:
        if self._grid.owner == OWNER:
            self._grid.leave()
        layers, self._layers = self._layers, []
        withdraw(self.viewer, *layers)
        if layers and self._selected in self.viewer.layers:
            self.viewer.layers.selection.active = self._selected

    def covered(self) -> None:
        self.put_back()

    def stop(self) -> None:
        self._asked = None
        self._readout.check()

    def export(self, path: Path) -> None:
        self.fingerprints.look_again()
        self.check()
        comparison = self._readout.current()
        about = {"Image": comparison.source.layer.name, "At": comparison.source.where}
        write_csv(path, [about | row for row in comparison.rows])
        self.runner.say(f"Saved {path.name}.")

    def _ask_to_export(self) -> None:
        name = f"{self.image.value.name} comparison.csv"
        self.ask_to(self.export, self.runner, "Export the comparison", TABLES, name)

    def _as_truth(self, layer: Layer) -> Interest:
        """A truth of another shape is most likely another image's."""
        image, interest = self.image.value, offers.as_truth(layer)
        if interest and not (image and shape_of(layer) == shape_of(image)[-layer.ndim :]):
            return Interest.OFFERED
        return interest

    def _shared_options(self, _: Any) -> list[tuple[str, str | None]]:
        options = [METHODS[name].options() for name in self.methods.value]
        shared = [name for name in (options or [{}])[0] if all(name in own for own in options)]
        return [("none", None), *((title_of(name), name) for name in shared)]

    def _cache_key(self) -> Any:
        return self.inputs.cache_key(), self.fingerprints(self.truth.value)

    def _job(self) -> ComparisonJob:
        runs = entries(self.methods.value, self.option.value, self.values.value)
        return ComparisonJob(
            self.inputs, self.viewer.dims, self.truth.value, runs, self.option.value
        )

    def _show(self, comparison: Comparison | None) -> None:
        self.put_back()
        self.export_button.enabled = comparison is not None
        is_sweep = comparison is not None and comparison.option is not None
        self.table.show_rows(
            comparison.rows if comparison else [], most=6 if is_sweep else len(METHODS)
        )
        self.plot.show_drawing(comparison.draw if comparison and is_sweep else None)
        self.caption.say(
            *[*comparison.notes, PREVIEW_OFF * self._ended_preview] if comparison else ()
        )
        if comparison is None or is_sweep or self._asked != self._cache_key():
            return
        self._grid.leave()
        self._selected = self.viewer.layers.selection.active
        image = comparison.source.layer
        self._layers = [publish(self.viewer, image, output) for output in comparison.outputs]
        for layer in self._layers:
            layer.editable = False
        self._grid.show(OWNER, [image, *self._layers])
