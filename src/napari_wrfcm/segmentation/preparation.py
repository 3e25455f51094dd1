"""The way from any part of an image to the field that is clustered."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.bias_field import BiasField
from napari_wrfcm.stages.noise import Noise
from napari_wrfcm.stages.outliers import remove_impulses, repair_hot_pixels
from napari_wrfcm.stages.padding import Padding, foreground
from napari_wrfcm.stages.units import Calibration, Units


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """What the sample has shown about the image, which every tile then takes as given."""

    padding: Padding | None
    hot_pixels: bool
    rgb_noise: Noise | None  # Impulses must go before CIELAB spreads them over the channels.
    calibration: Calibration
    noise: Noise  # in calibrated units
    std: Array  # of each channel, on the paper's scale
    bias: BiasField | None = None  # None if there is none to remove

    def apply(self, patch: Scene, reach: int | Array) -> tuple[Grid, Array]:
        grid = Grid(foreground(patch.channels, patch.mask, self.padding), patch.spacing, reach)
        units = self.calibration.units
        x = stretched(grid, patch, units, hot_pixels=self.hot_pixels)
        if self.rgb_noise:
            x = units.convert(remove_impulses(grid, x, self.rgb_noise))
        x = self.calibration.standardize(x)
        if self.bias:
            x = self.bias.remove(x, grid.pack(self.bias.on_lattice(patch.positions)))
        return grid, x * grid.inside

    def problem(self, grid: Grid, x: Array, prototypes: Array) -> Problem:
        """Pose a field for WRFCM, with its prototypes fixed."""
        centre, scale, fixed = self.calibration.centre, self.calibration.scale, np.zeros(1)
        return Problem(grid, x, prototypes, fixed, centre, scale, self.std)


def stretched(grid: Grid, patch: Scene, units: Units, *, hot_pixels: bool) -> Array:
    x = grid.pack(units.stretch(patch.channels))
    return repair_hot_pixels(grid, x) if hot_pixels else x
