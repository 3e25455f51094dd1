"""The sample after the stages that come before any class is known."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.prepare.background import Background, foreground
from napari_wrfcm.stages.prepare.bias_field import BiasField
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.hot_pixels import repair_hot_pixels
from napari_wrfcm.stages.prepare.noise import Noise, measure_noise, remove_impulses
from napari_wrfcm.stages.prepare.plateaus import plateau_weights, slopes
from napari_wrfcm.stages.prepare.shading import fit_bias
from napari_wrfcm.stages.prepare.smoothing import smooth, smooth_again
from napari_wrfcm.stages.prepare.units import Units, robust_limits


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """Fields are in calibrated units."""

    sample: Scene
    background: Background | None
    grid: Grid  # without the background
    limits: tuple[Array, Array]  # the range, in the image's units
    rgb_noise: Noise | None
    calibration: Calibration
    noise: Noise
    x: Array
    repaired: Array  # without impulses
    smoothed: Array
    flattened: Array  # smoothed further
    slope: Array  # (channels, pixels)
    plateau: Array  # the weight of each pixel

    @classmethod
    def of(
        cls,
        sample: Scene,
        background: Background | None,
        options: DefaultOptions,
        classes: int | None,
        units: Units | None,
    ) -> Self:
        """``units`` maps the image onto the paper's scale; by default its robust range does."""
        image, reach = sample.channels, max(options.window or 5, 5) // 2
        grid = Grid(
            foreground(image, sample.mask, background), sample.spacing, reach, thread_count()
        )
        pixels = sample.pixels if sample.lab else masked_pixels(image, grid.mask)
        units = units or Units.between(*robust_limits(pixels), joint=sample.lab, lab=sample.lab)
        x = grid.pack(units.stretch(image))

        # Hot pixels
        if options.hot_pixels:
            x = repair_hot_pixels(grid, x)

        # Noise. Impulses must go before CIELAB spreads them over the channels.
        rgb_noise = measure_noise(grid, x, classes or 0) if units.lab else None
        if rgb_noise:
            x = units.convert(remove_impulses(grid, x, rgb_noise)) * grid.inside
        noise = measure_noise(grid, x, classes or 0).overridden(options, units.step)
        calibration = Calibration.of(units, noise)
        noise = noise.in_units(calibration.centre, calibration.scale)
        x = calibration.standardize(x) * grid.inside
        repaired = remove_impulses(grid, x, noise)
        smoothed = smooth(grid, repaired, repaired)

        # Plateaus. The less noise is left, the smaller the class that stands out.
        flattened = smooth_again(grid, smoothed, passes=2 * options.rare_classes, tolerance=1)
        slope = slopes(grid, flattened)
        return cls(
            sample=sample,
            background=background,
            grid=grid,
            limits=(pixels.min(axis=1), pixels.max(axis=1)),
            rgb_noise=rgb_noise,
            calibration=calibration,
            noise=noise,
            x=x,
            repaired=repaired,
            smoothed=smoothed,
            flattened=flattened,
            slope=slope,
            plateau=plateau_weights(slope),
        )

    @cached_property
    def values(self) -> Array:
        """The flattened ``(channels, pixels)``."""
        return self.grid.pick(self.flattened)

    def shading(self, box: Box, levels: Array, kept: Array) -> BiasField:
        """Fit a field over a box to the ``kept`` pixels, which lie around some levels."""
        cells = Cells.over(box, self.sample.spacing)
        cell = cells.index(self.sample.positions)[self.grid.mask]
        values = self.values.compress(kept, axis=1)
        return fit_bias(values, self.plateau[kept], cells, cell[kept], levels)

    def without(self, bias: BiasField) -> Self:
        if bias.is_even:
            return self
        grid, positions = self.grid, self.sample.positions
        x, flattened = (bias.correct(grid, field, positions) for field in (self.x, self.flattened))
        repaired = remove_impulses(grid, x, self.noise)
        return replace(self, x=x, repaired=repaired, flattened=flattened)
