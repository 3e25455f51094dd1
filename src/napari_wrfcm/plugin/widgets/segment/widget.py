"""The Segment widget."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Labels, Layer

from napari_wrfcm.plugin.layers.classes import compile_colours
from napari_wrfcm.plugin.layers.foreign_labels import copies_for
from napari_wrfcm.plugin.layers.metadata import (
    BRAIN_MASK,
    LABELS,
    LESIONS,
    OBJECTS,
    PREVIEW,
    RESIDUAL,
    RUN,
    SPLITS,
    role_of,
)
from napari_wrfcm.plugin.layers.orientation import keep_upright
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.controls import Note, bare, button, form, in_a_row, show_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel, fold
from napari_wrfcm.plugin.toolkit.shortcuts import Shortcuts
from napari_wrfcm.plugin.widgets.fixed_classes import FixedClasses
from napari_wrfcm.plugin.widgets.inputs import PREVIEW_OFF, Inputs
from napari_wrfcm.plugin.widgets.segment.brain_files import BrainFiles
from napari_wrfcm.plugin.widgets.segment.brush import Brush
from napari_wrfcm.plugin.widgets.segment.correcting import Correcting, Correction
from napari_wrfcm.plugin.widgets.segment.job import (
    BRAIN_MAPS,
    EXTRAS,
    Outcome,
    Splits,
    Work,
)
from napari_wrfcm.plugin.widgets.segment.lazy_job import Destination, is_huge
from napari_wrfcm.plugin.widgets.segment.making import SLICE, JobMaker
from napari_wrfcm.plugin.widgets.segment.preview import Preview
from napari_wrfcm.plugin.widgets.segment.results import about_changes, about_edits, show_results
from napari_wrfcm.plugin.widgets.segment.saving import Saving
from napari_wrfcm.plugin.widgets.segment.storing import Storing
from napari_wrfcm.plugin.widgets.segment.summary import Summary
from napari_wrfcm.plugin.widgets.segment.uncertain_slice import SliceFinder
from napari_wrfcm.plugin.widgets.work.buttons import WorkButtons
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.registry import METHODS
from napari_wrfcm.segmentation.warm_up import warm_up

RUN_KEY = "Shift+R"


class SegmentWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Segment")
        threading.Thread(target=_compile_ahead, daemon=True).start()
        keep_upright(self.viewer)
        self._started, self._ended_preview = 0.0, False
        self._in_use: list[Layer] = []
        self.inputs = inputs = Inputs(self)
        self.image, self.target, self.classes = inputs.image, inputs.target, inputs.classes
        self.mask, self.seeds, self.bias = inputs.mask, inputs.seeds, inputs.bias
        self._jobs = jobs = JobMaker(self, inputs)
        self.scope, self.learn_from_others = jobs.scope, jobs.learn_from_others
        self.settings, self.apply, self.reset = jobs.settings, jobs.apply, jobs.reset
        self.run_button = button(
            "Run", f"Segment, and add the labels and the residual ({RUN_KEY}).", self.run
        )
        self._finder = SliceFinder(self.viewer.dims, inputs, self._jobs)
        self.slice_button = button(
            "Least sure slice",
            "Go to the slice where a stroke would help most.",
            lambda: self._finder.go(self.runner),
        )
        self.storing = Storing(self, self._ask_to_store)
        self.split_button = button(
            "Try another split",
            "Show the next best way to divide this image into as many classes.",
            self.try_another_split,
        )
        self.runner = Runner(
            self.run_button, self.storing.button, self.split_button, self.slice_button
        )
        self.runner.follow(self.viewer.layers, lambda: inputs.layers)
        self.keep_classes = inputs.keep_classes.switch
        self.keep_classes.changed.connect(self._keep_shown_classes)
        self.correcting = Correcting(self, inputs)
        self.preview = Preview(
            self, inputs, self._preview_job, self._jobs.slice_axis, self._other_strokes
        )
        self.summary = Summary(self, inputs, self.preview, self.runner)
        self.brush = Brush(self, inputs, self._painted_result, self.runner)
        self.summary.table.cellClicked.connect(self._row_clicked)
        self.shortcuts = Shortcuts(
            self.viewer, self.native, {RUN_KEY: self._press_run} | self.brush.shortcuts
        )
        self.about = Note()
        self.extras = {
            role: self.keep(role, CheckBox(text=role.capitalize(), tooltip=tip))
            for role, tip in EXTRAS.items()
        }
        self.saving = Saving(self, jobs, lambda: self.summary.result, self.runner)
        self.work = WorkButtons(self, jobs, self.runner)
        self.measure_button = button(
            "Measure", "Count objects, and set the pixel size.", lambda: self.open_tab("Measure")
        )
        self.batch_button = button(
            "Batch", "Give many images these classes, in one table.", lambda: self.open_tab("Batch")
        )
        self.brain_files = BrainFiles(self, inputs, lambda: self.summary.result)
        self.advanced = self._more_options()
        find = in_a_row(self.target, self.classes)
        find.label, find.tooltip = "Find", "What the labels stand for."
        self.lay_out(
            form(self.image, find, self.mask, self.scope),
            in_a_row(self.bias, self.keep_classes, inputs.find_lesions, self.slice_button),
            self.brush,
            inputs.reminder,
            in_a_row(self.preview.switch, self.run_button),
            self.runner,
            self.preview.runner,
            self.correcting.runner,
            self.summary,
            self.split_button,
            self.advanced,
            in_a_row(
                self.measure_button, self.batch_button, self.work.save_button, self.work.open_button
            ),
        )

    def _more_options(self) -> Any:
        inputs = self.inputs
        pages = {
            "Input": form(
                inputs.seeds,
                self.learn_from_others,
                inputs.color_space,
                inputs.channel_axis,
                inputs.more_channels,
            ),
            "Method": bare([form(inputs.method), self.about, inputs.options]),
            "More layers": form(*self.extras.values()),
            "Brain": self.brain_files.page,
            "Zarr": self.storing.page,
        }
        self._folded = pages, self.saving.buttons()  # Qt does not keep the Python objects alive.
        return fold("More options", *self._folded)

    def arrange(self) -> None:
        inputs = self.inputs
        for control in (self.classes, self.keep_classes):
            show_row(control, not inputs.finds_brain)
        show_row(inputs.find_lesions, inputs.finds_brain)
        axes = 0 if inputs.layer is None else inputs.layer.ndim
        show_row(self.scope, axes > 2)
        show_row(self.slice_button, axes - (inputs.channel_axis.value is not None) > 2)
        self.shortcuts.bind()
        self.about.say(METHODS[inputs.method.value].summary())
        inputs.arrange()

    def check(self) -> None:
        if self.runner.busy:
            for layer in self._in_use:
                if layer not in self.viewer.layers:
                    self.runner.cancel(f"'{layer.name}' was deleted, so the run was cancelled.")
        else:
            self._in_use = []
        self.inputs.check()
        self.correcting.check()
        self.preview.check()
        self.summary.check()
        self.brush.check()
        self.split_button.native.setHidden(self._other_split() is None)

    def stop(self) -> None:
        self.runner.cancel("Cancelled, since the panel was closed.")
        self.preview.stop()
        self.summary.stop()
        self.shortcuts.release()
        self._jobs.cache.clear()

    def run(self) -> None:
        self._start()

    def try_another_split(self) -> None:
        if splits := self._other_split():
            self._start(splits=splits)

    def _other_split(self) -> Splits | None:
        """Return the next split of the result, if Run would find the same ones again."""
        result = None if self.preview.switch.value else self.summary.result
        splits: Splits | None = result and result.metadata.get(SPLITS)
        if result is None or splits is None or len(splits.models) < 2:
            return None
        run = result.metadata[RUN]
        if run.class_key != self.inputs.class_key():
            return None
        with suppress(ValueError):  # The controls may not fit the image.
            if run.box == self._jobs.part(on_screen=self.scope.value == SLICE).box:
                return splits.following()
        return None

    def write_to_zarr(self, path: Path) -> None:
        if self.inputs.finds_brain:
            raise ValueError("Brain tissues are found in memory. Press Run, and save the layers.")
        self._start(self.storing.destination(self.inputs.source().layer.name, path))

    def _start(self, destination: Destination | None = None, splits: Splits | None = None) -> None:
        self._ended_preview = self.preview.switch.value
        self.preview.stop()
        roles = [RESIDUAL, *(role for role, box in self.extras.items() if box.value)]
        if self.inputs.finds_brain:
            roles += [role for role in BRAIN_MAPS if role not in roles]
            roles += [BRAIN_MASK] * (self.mask.value is None)
            roles += [LESIONS] * self.inputs.find_lesions.value
        self._started, self._in_use = time.perf_counter(), self.inputs.layers
        self.fingerprints.look_again()
        on_screen, roles = self.scope.value == SLICE, [*roles, LABELS]

        def job() -> Work:
            source = self._jobs.part(on_screen=on_screen)
            model = splits and splits.models[splits.shown]
            work = self._jobs.job(source, roles, model, splits, destination)
            self.inputs.of.remember_mask(source.layer)
            return work if destination else self._corrected(source, work)

        self.runner.start(
            job, lambda outcome: self._show(outcome, splits), writes=bool(destination)
        )

    def _press_run(self) -> None:
        if self.run_button.enabled:
            self.run()

    def _row_clicked(self, row: int) -> None:
        self.brush.choose(self.summary.table.rows[row]["Label"])

    def _painted_result(self) -> Labels | None:
        """The result that strokes are about. A preview that is being made anew still counts."""
        result = self.preview.layer if self.preview.switch.value else self.summary.result
        return result or next(iter(copies_for(self.inputs.layer, self.viewer.layers)), None)

    def _keep_shown_classes(self, is_ticked: bool) -> None:
        result = self.summary.result
        self.inputs.keep_classes.keep(FixedClasses.of(result) if is_ticked and result else None)

    def _ask_to_store(self) -> None:
        name = self.storing.suggestion(self.image.value.name if self.image.value else "image")
        self.ask_to(self.write_to_zarr, self.runner, "Write to Zarr", "Zarr (*.zarr)", name)

    def _preview_job(self, model: ClassModel | None) -> Work:
        source = self._jobs.part(on_screen=not self.inputs.finds_brain)
        return self._corrected(source, self._jobs.job(source, [PREVIEW], model))

    def _corrected(self, source: Source, job: Work) -> Work:
        if is_huge(source):
            return job
        return Correction(source, self.inputs.corrections, self.correcting.cache).after(job)

    def _other_strokes(self) -> object:
        others = (seeds for _, _, seeds in self._jobs.other_images())
        return self.fingerprints(self.inputs.corrections, *others)

    def _show(self, outcome: Outcome, splits: Splits | None) -> None:
        if outcome.source.layer not in self.viewer.layers:
            raise ValueError(
                f"'{outcome.source.layer.name}' was deleted, so the run was cancelled."
            )
        remarks = about_changes(self.viewer, outcome, self.inputs.corrections)
        remarks = f"{remarks} {PREVIEW_OFF * (self._ended_preview or self.preview.switch.value)}"
        self.preview.stop()
        counted = [layer for layer in self.viewer.layers if role_of(layer) == OBJECTS]
        labels = show_results(self.viewer, outcome, spared=[*self._in_use, *self.inputs.layers])
        if any(layer not in self.viewer.layers for layer in counted):
            remarks = f"{remarks.strip()} Its old objects were removed. Find them again in Measure."
        bring_into_view(self.viewer, self.inputs.layer)
        if self.keep_classes.value and not (self.inputs.fixed or self.inputs.finds_brain):
            self.inputs.keep_classes.keep(FixedClasses.of(labels))
        which = f" This is split {splits.shown + 1} of {len(splits.models)}." if splits else ""
        seconds = time.perf_counter() - self._started
        made = f"Made '{labels.name}' in {seconds:.2f} s.{which} {remarks.strip()}".strip()
        self.runner.say(f"{made}\n{about_edits(labels)}".strip())
        self.memory.changed.emit()  # Other panels follow a layer that was only updated, too.
        self.check()


def _compile_ahead() -> None:
    warm_up()
    compile_colours()
