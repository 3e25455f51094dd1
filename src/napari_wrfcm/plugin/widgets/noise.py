"""The Simulate noise widget."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, FloatSpinBox, SpinBox
from napari.layers import Image

from napari_wrfcm._types import Progress
from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.io.images import with_noise
from napari_wrfcm.noise import HELP
from napari_wrfcm.plugin.layers.adapter import file_of
from napari_wrfcm.plugin.layers.geometry import levels_of, placement
from napari_wrfcm.plugin.layers.metadata import FILE, RECORD
from napari_wrfcm.plugin.layers.publishing import Output, diverging, is_input, publish
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.controls import button, form
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel


class NoiseWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = self.layer_box("Image", "The clean image.", is_input(Image))
        self.noise = form(
            CheckBox(name="poisson", text="Poisson"),
            FloatSpinBox(name="gaussian", label="Gaussian sigma", max=1e9, step=0.001),
            FloatSpinBox(name="rician", label="Rician sigma", max=1e9, step=0.001),
            FloatSpinBox(name="impulse", label="Impulse share", max=1, step=0.01),
            FloatSpinBox(name="salt_pepper", label="Salt and pepper share", max=1, step=0.01),
            SpinBox(name="rng", label="Seed", max=2**31 - 1),
        )
        for control in self.noise:
            control.tooltip = HELP[control.name]
        for control in (self.noise.gaussian, self.noise.rician):
            control.step = None  # Steps follow the value, since images differ so in scale.
        self.keep_noise = CheckBox(text="Add the true noise too", tooltip="Noisy minus clean.")
        self.run_button = button("Add noise", "Make a noisy copy of the image.", self.run)
        self.runner = Runner(self.run_button)
        self.lay_out(form(self.image), self.noise, self.keep_noise, self.run_button, self.runner)
        self.image.changed.connect(self._suggest)
        self._suggest()

    def run(self) -> None:
        self.runner.start(self._job, self._show)

    def _suggest(self) -> None:
        """Offer the paper's noise for 8-bit images, and Gaussian noise as strong for the rest."""
        if (layer := self.image.value) is not None:
            is_8_bit = bool(layer.dtype == np.uint8)
            self.noise.poisson.value, self.noise.impulse.value = is_8_bit, 0.2 * is_8_bit
            self.noise.gaussian.value = (
                30 if is_8_bit else float(f"{np.ptp(layer.contrast_limits) / 20:.1g}")
            )

    def _job(self) -> Callable[[Progress], tuple[Image, list[Output]]]:
        source = Source.of(self.image.value)
        layer, noise, keep_noise = source.layer, self.noise.asdict(), self.keep_noise.value
        if not any(level for name, level in noise.items() if name != "rng"):
            raise ValueError("All the noise is set to zero. Choose at least one kind.")
        data = levels_of(layer)[0]
        if 40 * data.size > memory_limit():
            raise ValueError(f"'{layer.name}' is too large to copy in memory. Crop it first.")
        look = {name: getattr(layer, name) for name in ("rgb", "colormap", "contrast_limits")}
        metadata = {**layer.metadata, FILE: file_of(layer), RECORD: {"noise": noise}}
        look |= placement(layer) | {"metadata": metadata}

        def work(progress: Progress) -> tuple[Image, list[Output]]:
            progress("Adding noise", 0)
            clean = np.asarray(data)
            # The noise goes where segmenting looks: not into alpha, and alike into grey RGB.
            before = np.asarray(source.image())
            after = with_noise(source.part, **noise)
            noisy = clean.astype(after.dtype)
            colours = noisy
            if layer.rgb:
                colours = noisy[..., : max(3, after.shape[-1] * source.has_channels)]
            elif source.channel_axis is not None:
                colours = np.moveaxis(noisy, source.channel_axis, -1)
            colours[...] = after.reshape(*colours.shape[:-1], -1)
            outputs = [Output("noisy", "image", noisy, look)]
            if keep_noise:
                added = np.zeros(after.shape, np.float32)
                np.subtract(after, before, out=added, where=np.isfinite(after), dtype=float)
                shown, settings = source.output(added, channels=True)
                outputs.insert(
                    0,
                    Output(
                        "true noise", "image", shown, {"rgb": False} | settings | diverging(added)
                    ),
                )
            return layer, outputs

        return work

    def _show(self, made: tuple[Image, list[Output]]) -> None:
        for output in made[1]:
            layer = publish(self.viewer, made[0], output)
        self.runner.say(f"Made '{layer.name}'.")
