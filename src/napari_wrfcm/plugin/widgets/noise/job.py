"""The work behind the Simulate noise widget."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.experiments.noise_presets import PAPER, brightest_tissue
from napari_wrfcm.image import Image
from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.io.images import with_noise
from napari_wrfcm.plugin.layers.adapter import file_of
from napari_wrfcm.plugin.layers.geometry import levels_of, placement
from napari_wrfcm.plugin.layers.metadata import DIAGNOSTICS, FILE, NOISY, RECORD, RUN
from napari_wrfcm.plugin.layers.publishing import Output, diverging
from napari_wrfcm.plugin.layers.source import Source

# From an image and a seed to its noisy pixels, the arguments of ``add_noise`` and a remark
Recipe = Callable[[Image, int], tuple[Array, dict[str, Any], str]]


def custom(levels: dict[str, Any]) -> Recipe:
    if not any(levels.values()):
        raise ValueError("All the noise is set to zero. Choose at least one kind.")
    return lambda image, rng: (with_noise(image, rng=rng, **levels), levels, "")


def mri(percent: float) -> Recipe:
    if not percent:
        raise ValueError("The noise is set to zero. Choose a percentage.")

    def recipe(image: Image, rng: int) -> tuple[Array, dict[str, Any], str]:
        if "c" in image.axes:
            raise ValueError("MRI noise is for one contrast at a time. Split the channels first.")
        data = np.asarray(image.data)
        tissue = brightest_tissue(data[(0,) * image.axes.count("t")])
        sigma = percent / 100 * tissue
        floats = replace(image, data=data.astype(np.result_type(data, np.float32)))  # No clipping
        remark = (
            f"Sigma is {sigma:.3g}: {percent:g}% of the brightest tissue, found at {tissue:.4g}."
        )
        return with_noise(floats, rician=sigma, rng=rng), {"rician": sigma}, remark

    return recipe


def paper(image: Image, rng: int) -> tuple[Array, dict[str, Any], str]:
    data = np.asarray(image.data)
    if data.dtype == np.uint8:
        return with_noise(image, rng=rng, **PAPER), PAPER, ""
    inside = np.isfinite(data)
    if image.valid is not None:
        inside &= np.asarray(image.valid).reshape(*image.grid, *[1] * ("c" in image.axes))
    low, high = (float(end(data[inside])) for end in (np.min, np.max)) if inside.any() else (0, 0)
    if low == high:
        raise ValueError("The image is constant, so the noise has no scale. Choose Custom.")
    step = (high - low) / 255
    scaled = replace(image, data=(data.astype(float) - low) / step)
    noisy = low + step * with_noise(scaled, rng=rng, value_range=(0, 255), **PAPER)
    remark = f"The values from {low:.4g} to {high:.4g} were taken for 0 to 255."
    return np.where(inside, noisy, data).astype(np.result_type(data, np.float32)), PAPER, remark


class Noisy(NamedTuple):
    source: Layer
    outputs: list[Output]  # with the noisy copy last
    remark: str


class NoiseJob:
    """Reads the layer when it is made, and adds the noise when it is called."""

    def __init__(self, source: Source, recipe: Recipe, rng: int, *, keep_noise: bool) -> None:
        self.source, self.recipe, self.rng, self.keep_noise = source, recipe, rng, keep_noise
        layer = source.layer
        self.data, self.part = levels_of(layer)[0], source.part
        if 40 * self.data.size > memory_limit():
            raise ValueError(f"'{layer.name}' is too large to copy in memory. Crop it first.")
        self.look = {name: getattr(layer, name) for name in ("rgb", "colormap", "contrast_limits")}
        self.look |= placement(layer)
        self.metadata = {k: v for k, v in layer.metadata.items() if k not in (RUN, DIAGNOSTICS)}
        self.metadata[FILE] = file_of(layer)

    def __call__(self, progress: Progress) -> Noisy:
        progress("Adding noise", 0)
        source = self.source
        after, levels, remark = self.recipe(self.part, self.rng)
        # The noise goes where segmenting looks: not into alpha, and alike into grey RGB.
        colours = noisy = np.asarray(self.data).astype(after.dtype)
        if source.layer.rgb:
            colours = noisy[..., : max(3, after.shape[-1] * source.has_channels)]
        elif source.channel_axis is not None:
            colours = np.moveaxis(noisy, source.channel_axis, -1)
        colours[...] = after.reshape(*colours.shape[:-1], -1)
        if (
            source.layer.rgb and self.data.dtype.kind in "iu"
        ):  # napari takes float colours for 0..1.
            noisy = np.rint(noisy).astype(self.data.dtype)
        metadata = self.metadata | {RECORD: {"noise": levels | {"rng": self.rng}}}
        outputs = [Output(NOISY, "image", noisy, self.look | {"metadata": metadata})]
        return Noisy(
            source.layer,
            [self._true_noise(after), *outputs] if self.keep_noise else outputs,
            remark,
        )

    def _true_noise(self, after: Array) -> Output:
        added = np.zeros(after.shape, np.float32)
        np.subtract(
            after, np.asarray(self.part.data), out=added, where=np.isfinite(after), dtype=float
        )
        shown, settings = self.source.output(added, channels=True)
        return Output("true noise", "image", shown, {"rgb": False} | settings | diverging(added))
