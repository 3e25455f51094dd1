"""Stage: centre each channel and divide it by its noise, so that none swamps the rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.prepare.noise import MIN_SIGMA, Noise
from napari_wrfcm.stages.prepare.units import WHITE, Units, column

LEAST_SCALE = 1e-6  # A model's classes may lie far beyond the image, and their squares must fit.
LAB_TOLERANCE = np.array([2.0, 1, 1])  # Lightness counts half, since shading varies it.


@dataclass(frozen=True)
class Calibration:
    """The way from an image's values, through the paper's scale, to those that are clustered."""

    units: Units
    centre: Array
    scale: Array

    @classmethod
    def of(cls, units: Units, noise: Noise) -> Self:
        span = noise.high - noise.low
        scale = np.maximum(noise.sigma, MIN_SIGMA * np.where(span > 0, span, WHITE))
        scale = np.maximum(scale, LEAST_SCALE)
        if units.lab:
            scale = LAB_TOLERANCE * (scale / LAB_TOLERANCE).max()
        return cls(units, noise.low + span / 2, scale)

    @property
    def step(self) -> Array:
        """One calibrated unit, in the image's units or in CIELAB's."""
        return np.asarray(self.scale * self.units.step)

    def standardize(self, values: Array) -> Array:
        """Convert ``(channels, ...)`` from the paper's scale."""
        centre, scale = (column(a.astype(np.float32), values) for a in (self.centre, self.scale))
        return np.asarray((values - centre) / scale)

    def from_image(self, values: Array) -> Array:
        return self.standardize(self.units.from_image(values))

    def to_image(self, x: Array) -> Array:
        on_paper_scale = x * column(self.scale, x)
        on_paper_scale += column(self.centre, x)
        return self.units.to_image(on_paper_scale)
