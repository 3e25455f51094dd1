"""The Simulate noise widget."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, SpinBox

from napari_wrfcm.noise import HELP
from napari_wrfcm.plugin.layers import offers
from napari_wrfcm.plugin.layers.metadata import IS_MRI
from napari_wrfcm.plugin.layers.orientation import keep_upright
from napari_wrfcm.plugin.layers.publishing import publish
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.choosers import LayerBox
from napari_wrfcm.plugin.toolkit.controls import Note, button, form, show_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.noise.job import NoiseJob, Noisy, Recipe, custom, mri, paper

MRI, PAPER, CUSTOM = "MRI", "The paper's mixture", "Custom"
ABOUT = {
    MRI: "Rician noise alone, in percent of the brightest tissue, as BrainWeb has it.",
    PAPER: "Poisson noise, Gaussian noise of 30 in 255, and 20% random impulses.",
}


class NoiseWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Noise")
        keep_upright(self.viewer)
        self.image = self.keep(
            "clean image",
            LayerBox(self.viewer.layers, "Image", "The clean image.", offers.as_clean_image),
        )
        self.preset = self.keep(
            "noise",
            ComboBox(label="Noise", choices=[MRI, PAPER, CUSTOM], tooltip="The kind of noise."),
            lambda: MRI if self.image.value and self.image.value.metadata.get(IS_MRI) else PAPER,
            lambda: [self.image.value and self.image.value.unique_id],
        )
        self.about = Note()
        self.percent = self.keep(
            "noise percent",
            FloatSpinBox(label="Percent", value=9, max=100, step=1, tooltip="BrainWeb has 1 to 9."),
        )
        self.levels: dict[str, Any] = {
            "poisson": CheckBox(text="Poisson"),
            "gaussian": FloatSpinBox(label="Gaussian sigma", max=1e9, step=0.001),
            "rician": FloatSpinBox(label="Rician sigma", max=1e9, step=0.001),
            "impulse": FloatSpinBox(label="Impulse share", max=1, step=0.01),
            "salt_pepper": FloatSpinBox(label="Salt and pepper share", max=1, step=0.01),
        }
        for name, control in self.levels.items():
            self.keep(name, control).tooltip = HELP[name]
        for name in ("gaussian", "rician"):
            self.levels[
                name
            ].step = None  # Steps follow the value, since images differ so in scale.
        self.seed = self.keep(
            "noise seed", SpinBox(label="Seed", max=2**31 - 1, tooltip=HELP["rng"])
        )
        self.keep_noise = self.keep(
            "true noise", CheckBox(text="Add the true noise too", tooltip="Noisy minus clean.")
        )
        self.run_button = button("Add noise", "Make a noisy copy of the image.", self.run)
        self.runner = Runner(self.run_button)
        self.runner.follow(self.viewer.layers)
        controls = self.image, self.preset, self.about, self.percent, *self.levels.values()
        self.lay_out(form(*controls, self.seed, self.keep_noise), self.run_button, self.runner)

    def arrange(self) -> None:
        self.about.say(ABOUT.get(self.preset.value, ""))
        show_row(self.percent, self.preset.value == MRI)
        for control in self.levels.values():
            show_row(control, self.preset.value == CUSTOM)

    def run(self) -> None:
        self.runner.start(self._job, self._show)

    def stop(self) -> None:
        self.runner.cancel("Cancelled, since the panel was closed.")

    def _job(self) -> NoiseJob:
        source = Source.of(self.image.value)
        return NoiseJob(source, self._recipe(), self.seed.value, keep_noise=self.keep_noise.value)

    def _recipe(self) -> Recipe:
        if self.preset.value == CUSTOM:
            return custom({name: control.value for name, control in self.levels.items()})
        return mri(self.percent.value) if self.preset.value == MRI else paper

    def _show(self, noisy: Noisy) -> None:
        *_, layer = (publish(self.viewer, noisy.source, output) for output in noisy.outputs)
        bring_into_view(self.viewer, layer)
        self.runner.say(f"Made '{layer.name}'. {noisy.remark}".strip())
