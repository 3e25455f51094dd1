"""From an image's own values to the paper's (0..255, or CIELAB), and on to units of the noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._arrays import ranked
from napari_wrfcm._types import Array

WHITE = 255.0
MIN_SIGMA = 0.001  # of a channel's range: a clean image still needs a unit
LAB_TOLERANCE = np.array([2.0, 1, 1])  # Lightness counts half, since illumination varies it.


def robust_limits(values: Array) -> tuple[Array, Array]:
    """Return the range of each row of ``(channels, pixels)``, without its few wildest values."""
    pixels, ordered = values.shape[1], ranked(values)
    trimmed = min(pixels // 100, 2 + pixels // 20_000)
    limits = ordered[:, [trimmed, -1 - trimmed]].astype(float)
    is_flat = limits[:, 0] == limits[:, 1]  # Then the wild values are all that there is to see.
    limits[is_flat] = ordered[is_flat][:, [0, -1]]
    return limits[:, 0], limits[:, 1]


@dataclass(frozen=True)
class Units:
    """Stretches ``low..low + span`` onto 0..255, and then converts to CIELAB if asked."""

    low: Array
    span: Array
    lab: bool

    @classmethod
    def between(cls, low: Array, high: Array, *, joint: bool, lab: bool) -> Self:
        """``joint`` gives all channels one range, which keeps their proportions."""
        if joint:
            low, high = np.full_like(low, low.min()), np.full_like(high, high.max())
        return cls(low, np.where(high > low, high - low, 1), lab)

    @property
    def step(self) -> Array:
        """One working unit in the units that users give and read the noise in."""
        return np.ones(3) if self.lab else self.span / WHITE

    def stretch(self, planes: Array) -> Array:
        with np.errstate(over="ignore"):  # No-data may be the largest float.
            stretched = planes - column(self.low, planes)
            stretched *= column(WHITE / self.span, planes)
        return np.asarray(stretched.clip(-1e7, 1e7, out=stretched), np.float32)

    def convert(self, stretched: Array) -> Array:
        if not self.lab:
            return stretched
        from skimage.color import rgb2lab  # Slow to import, and few images need it.

        return np.ascontiguousarray(rgb2lab(stretched.clip(0, WHITE) / WHITE, channel_axis=0))

    def from_image(self, planes: Array) -> Array:
        return self.convert(self.stretch(planes))

    def to_image(self, planes: Array) -> Array:
        if self.lab:
            from skimage.color import lab2rgb

            lightness, a, b = planes
            # Beyond this b there is no colour, and scikit-image warns.
            b = np.minimum(b, 200 * ((lightness + 16) / 116 - 0.138))
            planes = WHITE * lab2rgb(np.stack([lightness, a, b]), channel_axis=0)
        image = planes * column(self.span / WHITE, planes)
        image += column(self.low, planes)
        return np.asarray(image)


@dataclass(frozen=True)
class Calibration:
    """Centres each channel and divides it by its noise. The stages work in these units."""

    units: Units
    centre: Array
    scale: Array

    @classmethod
    def of(cls, units: Units, sigma: Array, low: Array, high: Array) -> Self:
        """The noise and the range are on the paper's scale."""
        scale = np.maximum(sigma, MIN_SIGMA * np.where(high - low > 1e-3, high - low, WHITE))
        if units.lab:
            scale = LAB_TOLERANCE * (scale / LAB_TOLERANCE).max()
        return cls(units, (low + high) / 2, scale)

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


def column(values: Array, planes: Array) -> Array:
    """Shape one value per channel so that it broadcasts over ``(channels, ...)``."""
    return values.reshape(-1, *[1] * (planes.ndim - 1))
