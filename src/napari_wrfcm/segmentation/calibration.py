"""The way from an image's values to those that are clustered, and back."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.options import per_channel
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.background import find_background, is_background
from napari_wrfcm.segmentation.bias import BiasField
from napari_wrfcm.segmentation.hot_pixels import repair_hot_pixels
from napari_wrfcm.segmentation.noise_level import MIN_SIGMA, Noise, measure_noise, remove_impulses
from napari_wrfcm.segmentation.scene import Patch
from napari_wrfcm.segmentation.units import WHITE, Units, column

LAB_TOLERANCE = np.array([2.0, 1, 1])  # Lightness counts half, since shading varies it.


class Prepared(NamedTuple):
    grid: Grid
    x: Array
    shift: Array | None  # the bias field's polynomial, as a field


@dataclass(frozen=True)
class Calibration:
    """Each channel is centred and divided by its noise, so that none swamps the rest."""

    units: Units
    background: Array | None
    hot_pixels: bool
    centre: Array
    scale: Array
    bias: BiasField | None = None
    rgb_noise: Noise | None = None  # Impulses must go before CIELAB spreads them over the channels.

    def prepare(self, patch: Patch, reach: int) -> Prepared:
        inside = patch.inside
        if self.background is not None:
            inside = inside & ~is_background(patch, self.background)
        grid = Grid(inside, patch.spacing, reach)
        x = grid.pack(self.units.stretch(patch.values))
        if self.hot_pixels:
            x = repair_hot_pixels(grid, x)
        if self.rgb_noise is not None:
            x = remove_impulses(grid, x, self.rgb_noise)
        return self.level(grid, self.standardize(self.units.convert(x)) * grid.inside, patch)

    def level(self, grid: Grid, x: Array, patch: Patch) -> Prepared:
        """Remove the bias field, if there is one."""
        if self.bias is None:
            return Prepared(grid, x, None)
        shift = grid.pack(self.bias.shift(patch.positions))
        return Prepared(grid, self.bias.remove(x, shift) * grid.inside, shift)

    def standardize(self, working: Array) -> Array:
        centre, scale = (column(a.astype(np.float32), working) for a in (self.centre, self.scale))
        return np.asarray((working - centre) / scale)

    def from_image(self, values: Array) -> Array:
        """Convert ``(channels, ...)``, leaving the bias field aside."""
        return self.standardize(self.units.from_image(values))

    def to_image(self, x: Array) -> Array:
        return self.units.to_image(x * column(self.scale, x) + column(self.centre, x))

    def gain(self, positions: tuple[Array, ...]) -> Array | None:
        """Return the bias field as a factor on the brightest class, ``(channels, *shape)``."""
        if self.bias is None:
            return None
        top = self.bias.top[:, 0] * self.scale + self.centre
        if not self.units.lab:  # Count from the image's own zero, if its values are magnitudes.
            top = top + np.maximum(self.units.low, 0) / self.units.step
        gain = self.bias.shift(positions)
        gain *= column((self.scale / np.maximum(top, 1)).astype(np.float32), gain)
        gain += 1
        gain.clip(0.1, 1e9, out=gain)
        return np.repeat(gain[:1], 3, axis=0) if self.units.lab else gain


def calibrate(
    sample: Patch, units: Units, stages: Wrfcm, classes: int
) -> tuple[Calibration, Noise, Prepared]:
    """Return a sample's calibration, with its noise and its pixels in calibrated units."""
    channels = len(sample.values)
    background = find_background(sample) if stages.background else None
    raw = Calibration(units, background, stages.hot_pixels, np.zeros(channels), np.ones(channels))
    if units.lab:
        grid, rgb, _ = replace(raw, units=replace(units, lab=False)).prepare(sample, 1)
        raw = replace(raw, rgb_noise=measure_noise(grid, rgb, classes))
    grid, working, _ = raw.prepare(sample, max(stages.reach, 2))  # Room for a window of 5.
    noise = measure_noise(grid, working, classes)
    if stages.sigma is not None:
        noise = replace(noise, sigma=per_channel("sigma", stages.sigma, channels) / units.step)
    if stages.impulse_rate is not None:
        rate = per_channel("impulse_rate", stages.impulse_rate, channels)
        noise = replace(noise, rate=rate, extreme_rate=np.minimum(noise.extreme_rate, rate))
    span = noise.high - noise.low
    scale = np.maximum(noise.sigma, MIN_SIGMA * np.where(span > 0, span, WHITE))
    if units.lab:
        scale = LAB_TOLERANCE * (scale / LAB_TOLERANCE).max()
    calibration = replace(raw, centre=noise.low + span / 2, scale=scale)
    prepared = Prepared(grid, calibration.standardize(working) * grid.inside, None)
    return calibration, noise.in_units(calibration.centre, scale), prepared
