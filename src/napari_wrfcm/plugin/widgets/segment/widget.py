"""The Segment widget."""

import threading
import time
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Select
from napari.layers import Image, Labels, Layer

from napari_wrfcm.io.settings import BRAIN, Settings
from napari_wrfcm.plugin.layers.adapter import as_shown
from napari_wrfcm.plugin.layers.metadata import IS_MRI, RECORD
from napari_wrfcm.plugin.layers.publishing import (
    PREVIEW,
    is_input,
    publish,
    slice_in_background,
    withdraw,
)
from napari_wrfcm.plugin.layers.source import Source, named_channel_axis
from napari_wrfcm.plugin.toolkit.controls import ClassCount, bare, button, form, note, side_by_side
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.options_form import OptionsForm
from napari_wrfcm.plugin.toolkit.panel import Panel, fold
from napari_wrfcm.plugin.widgets.segment.brain_job import BrainJob, Registrations
from napari_wrfcm.plugin.widgets.segment.job import (
    BRAIN_MAPS,
    BRAIN_MASK,
    EXTRAS,
    Outcome,
    SegmentJob,
)
from napari_wrfcm.plugin.widgets.segment.preview import Preview
from napari_wrfcm.plugin.widgets.segment.summary import Summary
from napari_wrfcm.segmentation.registry import METHODS
from napari_wrfcm.segmentation.warm_up import warm_up

SLICE, SLICES, VOLUME = "Current slice", "Every slice", "3-D"
CLASSES, TISSUES = "Classes", "Brain tissues"
JSON_FILES = "Parameter files (*.json)"


class SegmentWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        threading.Thread(target=warm_up, daemon=True).start()
        self._rng, self._started = Settings.rng, 0.0
        self._inputs: list[Layer | None] = []
        self._registrations = Registrations()
        self._make_controls()
        self.runner = Runner(self.run_button)
        self.summary = Summary()
        self.preview = Preview(
            self.viewer, self.runner, self._preview_job, self.summary.show_outcome
        )
        files = side_by_side(
            button("Reset", "Go back to the defaults.", self.reset),
            button("Save…", "Save the settings, for here or the command line.", self._ask_to_save),
            button("Load…", "Load saved settings, or those of a result record.", self._ask_to_load),
        )
        inputs = form(
            self.seeds, self.bias, self.color_space, self.channel_axis, self.more_channels
        )
        pages = {
            "Input": inputs,
            "Method": bare([form(self.method), self.about, self.method_options]),
            "More layers": form(*self.extras.values()),
        }
        self.advanced = fold("More options", pages, files)
        self._folded = pages, files  # Qt does not keep the Python objects alive.
        find = side_by_side(self.target, self.classes)
        find.label, find.tooltip = "Find", "What the labels stand for."
        first = form(self.image, find, self.mask, self.scope)
        actions = side_by_side(self.preview.switch, self.run_button)
        self.lay_out(first, actions, self.runner, self.summary, self.advanced)

        self.image.changed.connect(self._suit_image)
        self.viewer.layers.events.inserted.connect(self._layer_added)
        self.target.changed.connect(self._suit_target)
        self.method.changed.connect(self._suit_method)
        self.viewer.layers.events.removed.connect(self._layer_removed)
        self._suit_image()
        self._suit_method()
        for controls in (first, inputs, self.method_options):
            controls.changed.connect(self.preview.refresh, max_args=0)

    def _make_controls(self) -> None:
        self.image = self.layer_box("Image", "The layer to segment.", is_input(Image))
        self.target = ComboBox(
            choices=[CLASSES, TISSUES],
            tooltip="Classes: as many as you ask for, by brightness or colour.\n"
            "Brain tissues: CSF, grey and white matter in an MRI of a head. It needs no mask.",
        )
        self.classes = ClassCount()
        self.mask = self.layer_box(
            "Mask",
            "Only its non-zero pixels are segmented.",
            is_input((Labels, Image)),
            optional=True,
        )
        self.scope = ComboBox(
            label="Scope",
            choices=[SLICE, SLICES, VOLUME],
            value=VOLUME,
            tooltip="Every slice: one at a time in the plane on screen, with shared classes.\n"
            "3-D: neighbouring slices help too, which is the most accurate for a volume.",
        )
        self.run_button = button("Run", "Segment, and add the labels and the residual.", self.run)
        self.seeds = self.layer_box(
            "Seeds",
            "Strokes that say what a class is: paint label 1 on class 1, and so on.",
            is_input(Labels),
            optional=True,
        )
        self.bias = CheckBox(text="Correct bias", tooltip="Remove a smooth shading, as MRI has.")
        self.color_space = ComboBox(
            label="Colour space",
            choices=[("as stored", "native"), ("CIELAB", "lab")],
            tooltip="CIELAB suits photographs.",
        )
        self.channel_axis = ComboBox(
            label="Channel axis",
            choices=self._axes,
            tooltip="The layer's axis that holds channels.",
        )
        self.more_channels = self.chooser(
            Select(
                label="More channels",
                choices=lambda _: [(x.name, x) for x in self.viewer.layers if isinstance(x, Image)],
                tooltip="Further layers to take as channels of the image, such as T2 and PD.",
            )
        )
        self.more_channels.max_height = 70
        self.method = ComboBox(
            label="Method", choices=list(METHODS), tooltip="wrfcm needs no tuning."
        )
        self.about = note()
        self.method_options = OptionsForm()
        self.extras = {
            role: CheckBox(text=role.capitalize(), tooltip=tip) for role, tip in EXTRAS.items()
        }

    def run(self) -> None:
        self.preview.switch.value = False
        roles = ["residual", *(role for role, box in self.extras.items() if box.value)]
        if self._finds_brain:
            roles += [role for role in BRAIN_MAPS if role not in roles]
            roles += [BRAIN_MASK] * (self.mask.value is None)
        roles.append("labels")
        self._started = time.perf_counter()
        self.runner.start(lambda: self._job(self.scope.value == SLICE, roles), self._show)

    def settings(self) -> Settings:
        slice_axis = None
        if self.scope.value != VOLUME:
            slice_axis = self._source().slider_axis(self.viewer.dims) if self.image.value else 0
        return Settings(
            method=self.method.value,
            n_classes=self._class_count,
            color_space=self.color_space.value,
            bias_correction=self.bias.value,
            channel_axis=self.channel_axis.value,
            slice_axis=slice_axis,
            rng=self._rng,
            options=self.method_options.chosen(),
        )

    def apply(self, settings: Settings) -> None:
        """Set the controls. What the settings leave open follows from the image."""
        self.target.value = TISSUES if settings.n_classes == BRAIN else CLASSES
        self._suit_image()
        if not self._finds_brain:
            self.classes.value = 1 if isinstance(settings.n_classes, str) else settings.n_classes
        self.method.value, self._rng = settings.method, settings.rng
        self.method_options.show_method(settings.method, settings.options)
        for control, value in (
            (self.color_space, settings.color_space),
            (self.bias, settings.bias_correction),
        ):
            control.value = control.value if value is None else value
        if settings.channel_axis is not None and len(axes := self.channel_axis.choices[1:]):
            self.channel_axis.value = axes[settings.channel_axis % len(axes)]
        self.scope.value = VOLUME if settings.slice_axis is None else SLICES
        if settings.slice_axis is not None and self.image.value:
            self._source().turn_to(self.viewer.dims, settings.slice_axis)

    def reset(self) -> None:
        self.apply(Settings(n_classes=self._class_count))
        self.seeds.value, self.more_channels.value = None, []
        for box in self.extras.values():
            box.value = False

    def save(self, path: Path) -> None:
        self.settings().save(path)
        self.runner.say(f"Saved {path.name}.")

    def load(self, path: Path) -> None:
        self.apply(Settings.load(path))
        self.runner.say(f"Loaded {path.name}.")

    def _ask_to_save(self) -> None:
        if path := self.ask_path("Save the settings", JSON_FILES, "parameters.json"):
            self.runner.attempt(lambda: self.save(path))

    def _ask_to_load(self) -> None:
        if path := self.ask_path("Load settings", JSON_FILES):
            self.runner.attempt(lambda: self.load(path))

    @property
    def _finds_brain(self) -> bool:
        return bool(self.target.value == TISSUES)

    @property
    def _class_count(self) -> int | str:
        return BRAIN if self._finds_brain else self.classes.n_classes

    def _source(self) -> Source:
        if self._finds_brain:  # Its further contrasts may lie on other grids.
            return Source.of(self.image.value)
        return Source.of(self.image.value, self.more_channels.value, self.channel_axis.value)

    def _job(self, on_screen: bool, roles: list[str]) -> SegmentJob | BrainJob:
        source = self._source().on_screen(self.viewer.dims) if on_screen else self._source()
        others, mask, seeds = self.more_channels.value, self.mask.value, self.seeds.value
        self._inputs = [source.layer, *others, mask, seeds]
        if self._finds_brain:
            return BrainJob(
                source, others, self.settings(), mask, seeds, roles, self._registrations
            )
        return SegmentJob(source, self.settings(), mask, seeds, roles)

    def _preview_job(self) -> SegmentJob | BrainJob:
        self.preview.watch(
            self.image.value, *self.more_channels.value, self.mask.value, self.seeds.value
        )
        return self._job(on_screen=not self._finds_brain, roles=[PREVIEW])

    def _show(self, outcome: Outcome) -> None:
        source = outcome.source.layer
        if outcome.sizes is None:
            slice_in_background(self.viewer)
        for role in {*EXTRAS, *BRAIN_MAPS} - {output.role for output in outcome.outputs}:
            withdraw(self.viewer, source, role, self._inputs)  # It would pass for this run's.
        for output in outcome.outputs:
            labels = publish(self.viewer, source, output, self._inputs)
        labels.visible = True
        self.summary.show_outcome(outcome, labels)
        self.runner.say(f"Made '{labels.name}' in {time.perf_counter() - self._started:.2f} s.")

    def _layer_added(self, event: Any) -> None:
        """Take up a noisy copy, which is what the user will segment next."""
        if "noise" in event.value.metadata.get(RECORD, ()):
            self.reset_choices()
            self.image.value = event.value

    def _layer_removed(self, event: Any) -> None:
        if event.value in self._inputs and not self.preview.switch.value:
            self.runner.cancel(f"'{event.value.name}' was deleted, so the run was cancelled.")

    def _axes(self, _: Any) -> list[tuple[str, int | None]]:
        layer = self.image.value
        sizes = layer.data.shape if layer and layer.ndim > 2 and not layer.rgb else ()
        return [("none", None), *((f"{a} (length {n})", a) for a, n in enumerate(sizes))]

    def _suit_image(self) -> None:
        layer = self.image.value
        self.channel_axis.reset_choices()
        self.channel_axis.value = named_channel_axis(layer) if layer else None
        self.color_space.value = "lab" if layer and as_shown(layer).is_rgb else "native"
        self.bias.value = self._finds_brain or bool(layer and layer.metadata.get(IS_MRI))
        self.scope.enabled = not layer or layer.ndim > 2

    def _suit_target(self) -> None:
        self.preview.covers_volume = self._finds_brain
        for control in (self.classes, self.color_space, self.channel_axis):
            control.enabled = not self._finds_brain
        self.classes.visible = not self._finds_brain
        self._suit_image()

    def _suit_method(self) -> None:
        self.about.value = METHODS[self.method.value].summary()
        self.method_options.show_method(self.method.value, {})
