"""The summary of the chosen image's result: its classes, its warnings and its run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.layers import Labels, Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.io.tables import with_warnings, write_csv
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.metadata import PREVIEW, RECORD, RESIDUAL, RUN, role_of
from napari_wrfcm.plugin.layers.publishing import is_painted
from napari_wrfcm.plugin.layers.runs import results_of, siblings_of, warnings_of
from napari_wrfcm.plugin.layers.side_by_side import side_by_side_in
from napari_wrfcm.plugin.toolkit.controls import Note, button, in_a_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.toolkit.words import evenly, listed
from napari_wrfcm.plugin.widgets.classes.rows import Measurement, exported_rows
from napari_wrfcm.plugin.widgets.classes.table import MERGE_TIP, ClassTable
from napari_wrfcm.plugin.widgets.fixed_classes import WITHOUT_EDITS
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.segment.job import FRACTIONS
from napari_wrfcm.plugin.widgets.segment.measuring import (
    MeasuringJob,
    measured_box,
    time_points,
)
from napari_wrfcm.plugin.widgets.segment.preview import Preview

EXPORT_SECONDS = 1  # A long series goes on in the background.
OWNER = "summary"  # of the grid
SIDE_BY_SIDE, BACK = "Side by side", "Put back"


class Summary(Container[Any]):
    def __init__(self, panel: Panel, inputs: Inputs, preview: Preview, messages: Runner) -> None:
        self._panel, self._viewer, self._messages = panel, panel.viewer, messages
        self._inputs, self._preview, self._grid = inputs, preview, side_by_side_in(panel.viewer)
        self.title, self.warnings, self.facts = Note(), Note(), Note()
        self.table, self.runner, self.exporter = ClassTable(), Runner(), Runner()
        self.grid_button = button(
            SIDE_BY_SIDE, "Show the image, the residual and the labels in a grid.", self.toggle_grid
        )
        self.merge_button = button("Merge", MERGE_TIP, self.merge)
        self.export_button = button("Export…", "Save the table as CSV.", self._ask_to_export)
        self.buttons = in_a_row(self.grid_button, self.merge_button, self.export_button)
        parts = [self.title, self.runner, self.buttons, self.exporter, self.warnings, self.facts]
        super().__init__(widgets=parts, labels=False)
        self.native.layout().insertWidget(1, self.table)
        self.native.layout().setSpacing(4)
        self.margins = (0, 0, 0, 0)
        self.hide()
        self._readout = Readout(self.runner, self._cache_key, self._job, lambda _: self._draw())
        self._grid.changed.connect(panel.check_soon)

    @property
    def result(self) -> Labels | None:
        """The preview; else the selected result of the image, or its topmost that can be seen."""
        if self._preview.switch.value:
            return self._preview.layer if self._preview.is_current else None
        results = results_of(self._inputs.layer, self._viewer.layers)
        active = self._viewer.layers.selection.active
        results.sort(key=lambda layer: (layer is active, layer.visible))
        return results[-1] if results else None

    def check(self) -> None:
        self._readout.check()
        self._draw()

    def stop(self) -> None:
        if self._grid.owner == OWNER:
            self._grid.leave()

    def toggle_grid(self) -> None:
        if self._grid.owner == OWNER:
            self._grid.leave()
        elif shown := self._triptych():
            self._grid.show(OWNER, shown)

    def merge(self) -> None:
        self._messages.attempt(lambda: self.table.merge_selected(self._viewer))

    def export(self, path: Path) -> None:
        self._panel.fingerprints.look_again()
        self._preview.scrolling.stop()
        shown, cache_key = self._readout.current(), self._cache_key()
        result: Any = self.result
        if any(math.isnan(one.share) for one in shown.figures):
            raise ValueError("A lazy result has no figures. Write it to Zarr, under More options.")
        boxes = time_points(result, measured_box(result, self._viewer.dims))
        jobs = list(map(self._job, boxes)) if len(boxes) > 1 else []

        def measure(progress: Progress) -> list[Measurement]:
            measured: list[Measurement] = []
            for job in jobs:
                progress("Measuring", len(measured) / len(jobs))
                measured.append(replace(job(progress), heading=shown.heading, pixel=shown.pixel))
            return measured or [shown]

        def write(measurements: list[Measurement]) -> None:
            if self._cache_key() != cache_key:
                raise ValueError("The layers or the view changed meanwhile. Export again.")
            rows = exported_rows(
                result.name, measurements, names_of(result), result.metadata[RUN].mask
            )
            write_csv(path, with_warnings(rows, self._warnings(result)))
            self._messages.say(f"Saved {path.name}.")

        self.exporter.start(lambda: measure, write)
        self.exporter.wait(EXPORT_SECONDS)

    def _ask_to_export(self) -> None:
        name = f"{self.result.name if self.result else 'classes'}.csv"
        self._panel.ask_to(self.export, self._messages, "Export the classes", TABLES, name)

    def _fractions(self, result: Layer) -> dict[str, Layer]:
        siblings = siblings_of(result, self._viewer.layers)
        pairs = zip(TISSUES.values(), FRACTIONS, strict=True)
        return {tissue: siblings[role] for tissue, role in pairs if role in siblings}

    def _triptych(self) -> list[Layer]:
        result = self.result
        residual = result and siblings_of(result, self._viewer.layers).get(RESIDUAL)
        return [self._inputs.layer, residual, result] if residual else []

    def _cache_key(self) -> object:
        if (result := self.result) is None or self._preview.scrolling.isActive():
            return None
        run = result.metadata[RUN]
        channels = [layer for layer in self._viewer.layers if layer.unique_id in run.channels]
        read = self._panel.fingerprints(result, *channels, *self._fractions(result).values())
        return (
            run,
            read,
            measured_box(result, self._viewer.dims),
            self._panel.fingerprints.resizings,
        )

    def _job(self, box: Box | None = None) -> MeasuringJob:
        viewer, result = self._viewer, self.result
        box = box or measured_box(result, viewer.dims)
        return MeasuringJob(result, self._fractions(result), viewer.layers, box)

    def _draw(self) -> None:
        """Names and colours need no measuring, so they are read here."""
        result, measurement = self.result, self._readout.value
        self.native.setHidden(result is None)
        self.grid_button.text = BACK if self._grid.owner == OWNER else SIDE_BY_SIDE
        self.grid_button.enabled = self._grid.owner == OWNER or bool(self._triptych())
        if result is None:
            self.table.show_classes(None, [], is_fixed=False)
            for note in (self.title, self.warnings, self.facts):
                note.say()
            return
        if measurement is not None:
            rows = measurement.rows(names_of(result))
        else:  # The rows stay meanwhile, without their figures, so that nothing jumps.
            kept = self.table.rows if result is self.table.layer else []
            rows = [
                {k: v if k in ("Label", "Name") else math.nan for k, v in row.items()}
                for row in kept
            ]
        self.table.show_classes(result, rows, is_fixed=role_of(result) == PREVIEW)
        where = measurement.where if measurement else ""
        self.title.say(f"Classes of '{result.name}'" + f" at {where}" * bool(where))
        self.merge_button.enabled = role_of(result) != PREVIEW and isinstance(
            result.data, np.ndarray
        )
        self.warnings.say(
            *result.metadata[RECORD]["notes"], *(f"⚠ {x}" for x in self._warnings(result))
        )
        volume = self._preview.volume if role_of(result) == PREVIEW else None
        borrowed = f"The preview has the classes of '{volume.name}'." if volume else ""
        edits = WITHOUT_EDITS if self._inputs.fixed and is_painted(result) else ""
        results = results_of(self._inputs.layer, self._viewer.layers)
        if role_of(result) == PREVIEW and any(map(is_painted, results)):
            edits = "The preview does not show your edits of the labels. Run makes them again."
        self.facts.say(borrowed, edits, *_brain_lines(result, measurement), *_facts(result))

    def _warnings(self, result: Layer) -> list[str]:
        return warnings_of([result], self._viewer.layers, self._panel.fingerprints)


def _brain_lines(result: Layer, measurement: Measurement | None) -> Iterator[str]:
    record = result.metadata[RECORD]
    if record.get("lesion_load") is not None:
        count, load = record["lesion_count"], record["lesion_load"]
        yield f"Lesions: {count}, with {load:.1f} ml in all, which count as white matter."
    if measurement is None or not measurement.fractions:
        return
    sizes = zip(measurement.fractions, evenly(list(measurement.fractions.values())), strict=True)
    unit = measurement.heading.split()[1]
    listed = ", ".join(f"{tissue} {size}" for tissue, size in sizes)
    yield f"From the fractions, which are more exact: {listed} {unit}."
    if unit == "ml" and (icv := record.get("icv")):
        shares = ", ".join(f"{name} {ml / icv:.1%}" for name, ml in measurement.fractions.items())
        yield f"Of the intracranial volume, {icv:,.0f} ml: {shares}. For research only."


def _facts(result: Layer) -> list[str]:
    record, lines = result.metadata[RECORD], []
    parameters, count = record["parameters"], record["n_iter"]
    if "sigma" in parameters:
        sigma, rate = np.ravel(parameters["sigma"]).tolist(), np.mean(parameters["impulse_rate"])
        channels = f" across the {len(sigma)} channels" * (len(sigma) > 1)
        specks = f" {rate:.1%} of the pixels were taken for specks of noise." * bool(rate >= 5e-4)
        lines.append(f"The noise has a standard deviation of {listed(sigma)}{channels}.{specks}")
    if parameters.get("features") == "texture":
        lines.append("Its classes are told apart by their texture, as well as by their values.")
    if not record["converged"]:
        lines.append(
            f"It had not settled after {count} iterations. Allow more, under More options."
        )
    if "store" in record:
        lines.append(f"This result is read from {record['store']}.")
    elif not isinstance(result.data, np.ndarray):
        lines.append(
            "This result is lazy: each part is solved when you look at it. To keep it, write it "
            "to Zarr, under More options."
        )
    return lines
