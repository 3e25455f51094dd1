"""A smooth non-uniformity of intensity, and how to take it out of an image and put it back."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.units import column


@dataclass(frozen=True)
class BiasField:
    """A level v is seen as v + shift * (1 + slope * (v - top)).

    ``top`` is the brightest class. This is a gain about a zero that is fitted too, so that an
    offset in the data changes nothing.
    """

    cells: Cells
    shifts: Array  # (channels, *cells.shape)
    slope: Array  # (channels, 1)
    top: Array  # (channels, 1)

    @property
    def is_even(self) -> bool:
        return not self.shifts.any()

    def shift(self, positions: tuple[Array, ...]) -> Array:
        """Evaluate the shift on a lattice, giving ``(channels, *shape)``."""
        return self.cells.on_lattice(self.shifts, positions)

    def shift_at(self, points: tuple[Array, ...]) -> Array:
        """Evaluate the shift at scattered points, giving ``(channels, points)``."""
        return self.cells.at_points(self.shifts, points)

    def remove(self, x: Array, shift: Array) -> Array:
        corrected = x - shift
        corrected -= self.top
        corrected /= self._gain(shift)
        corrected += self.top
        return corrected

    def correct(self, grid: Grid, x: Array, positions: tuple[Array, ...]) -> Array:
        """Remove the shading from a field."""
        if self.is_even:
            return x
        return np.asarray(self.remove(x, grid.pack(self.shift(positions))) * grid.inside)

    def restore(self, grid: Grid, x: Array, positions: tuple[Array, ...]) -> Array:
        """Put the shading back into a field."""
        if self.is_even:
            return x
        shift = grid.pack(self.shift(positions))
        shaded = x - self.top
        shaded *= self._gain(shift)
        shaded += shift
        shaded += self.top
        return shaded

    def factor(self, positions: tuple[Array, ...], calibration: Calibration) -> Array:
        """Return the shading as a factor on the brightest class, ``(channels, *shape)``."""
        units, scale = calibration.units, calibration.scale
        top = self.top[:, 0] * scale + calibration.centre
        if not units.lab:  # Count from the image's own zero, if its values are magnitudes.
            top = top + np.maximum(units.low, 0) / units.step
        gain = self.shift(positions)
        gain *= column((scale / np.maximum(top, 1)).astype(np.float32), gain)
        gain += 1
        gain.clip(0.1, 1e9, out=gain)
        return np.repeat(gain[:1], 3, axis=0) if units.lab else gain

    def _gain(self, shift: Array) -> Array:
        gain = self.slope * shift
        gain += 1
        return np.asarray(gain.clip(0.1, 1e9, out=gain))
