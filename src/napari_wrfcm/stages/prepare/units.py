"""The map between an image's own values and the paper's: 0..255 per channel, or CIELAB."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._arrays import ranked
from napari_wrfcm._types import Array

WHITE = 255.0


def robust_limits(values: Array) -> tuple[Array, Array]:
    """Return the range of each row of ``(channels, pixels)``, without its few wildest values."""
    pixels = values.shape[1]
    trimmed = min(pixels // 100, 2 + pixels // 20_000)
    limits = np.array([_inner_ends(row, trimmed) for row in values], float)
    flat = limits[:, 0] == limits[:, 1]  # Then the wild values are all that there is to see.
    limits[flat] = np.transpose([values[flat].min(axis=1), values[flat].max(axis=1)])
    return limits[:, 0], limits[:, 1]


def _inner_ends(row: Array, trimmed: int) -> tuple[float, float]:
    """Rank only what lies beyond the same ranks of a few values, which is far quicker."""
    few = ranked(row[:: 1 + len(row) // 4000])
    low, high = few[trimmed], few[-1 - trimmed]
    below, above = np.sort(row[row < low]), np.sort(row[row > high])
    return (
        below[trimmed] if len(below) > trimmed else low,
        above[-1 - trimmed] if len(above) > trimmed else high,
    )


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


def column(values: Array, planes: Array) -> Array:
    """Shape one value per channel so that it broadcasts over ``(channels, ...)``."""
    return values.reshape(-1, *[1] * (planes.ndim - 1))
