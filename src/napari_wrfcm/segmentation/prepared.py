"""What is measured in an image before any class is known. ``fit`` and ``adapt`` both begin here."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import regions
from napari_wrfcm.methods.options import per_channel
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.preparation import Preparation, stretched
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import Sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.axes import MOST_AXES, discriminant_axes, minimum_noise_fraction
from napari_wrfcm.stages.bias_field import BiasField, FlatPixels
from napari_wrfcm.stages.histogram import Histogram, flatness, k_means_runs
from napari_wrfcm.stages.noise import measure_noise
from napari_wrfcm.stages.outliers import remote_pixels, remove_impulses
from napari_wrfcm.stages.padding import find_padding, foreground
from napari_wrfcm.stages.rough_bias import EDGE, rough_bias
from napari_wrfcm.stages.smoothing import smooth, usual_passes
from napari_wrfcm.stages.units import Calibration, Units, robust_limits

T = TypeVar("T")


@dataclass(frozen=True)
class Prepared:
    """A sample's fields, in calibrated units.

    A cached variant that changes nothing is still a copy: holding itself would keep it in memory.
    """

    sample: Sample
    preparation: Preparation
    grid: Grid  # without the padding
    x: Array
    repaired: Array  # without impulses
    smoothed: Array
    slope: Array  # (channels, pixels): the range of the smoothed values around each pixel
    flatness: Array  # (pixels,)
    _found: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: Sample, options: DefaultOptions, units: Units | None = None) -> Self:
        """``units`` maps the image onto the paper's scale; by default its robust range does."""
        scene, padding = sample.scene, None
        if options.background:
            padding = find_padding(scene.channels, scene.mask, scene.spacing)
        mask, reach = foreground(scene.channels, scene.mask, padding), (options.window or 5) // 2
        grid = Grid(mask, scene.spacing, max(reach, 2), thread_count())
        if units is None:
            limits = robust_limits(masked_pixels(scene.channels, scene.mask if scene.lab else mask))
            units = Units.between(*limits, joint=scene.lab, lab=scene.lab)
        x = stretched(grid, scene, units, hot_pixels=options.hot_pixels)
        if rgb_noise := measure_noise(grid, x) if units.lab else None:
            x = units.convert(remove_impulses(grid, x, rgb_noise)) * grid.inside

        noise = measure_noise(grid, x)
        if options.sigma is not None:
            noise = replace(noise, sigma=per_channel("sigma", options.sigma, len(x)) / units.step)
        if options.impulse_rate is not None:
            noise = noise.with_rate(per_channel("impulse_rate", options.impulse_rate, len(x)))
        calibration = Calibration.of(units, noise.sigma, noise.low, noise.high)
        x = calibration.standardize(x) * grid.inside
        preparation = Preparation(
            padding=padding,
            hot_pixels=options.hot_pixels,
            rgb_noise=rgb_noise,
            calibration=calibration,
            noise=noise.in_units(calibration.centre, calibration.scale),
            std=np.maximum(grid.pick(x).std(axis=1, dtype=float), 1) * calibration.scale,
        )
        return cls.from_field(sample, preparation, grid, x)

    @classmethod
    def from_field(cls, sample: Sample, preparation: Preparation, grid: Grid, x: Array) -> Self:
        repaired = remove_impulses(grid, x, preparation.noise)
        smoothed = smooth(grid, repaired, repaired, usual_passes(grid))
        slope = grid.pick(grid.neighbourhood.range(smoothed))  # A lone outlier is not flat.
        return cls(sample, preparation, grid, x, repaired, smoothed, slope, flatness(slope))

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share what depends on these fields alone between the starts, ``fit`` and ``adapt``."""
        if key not in self._found:
            self._found[key] = compute()
        return cast(T, self._found[key])

    def histogram(self, axes: Array) -> Histogram:
        return self.once(
            axes.tobytes(),
            lambda: Histogram.of(self.grid.pick(self.smoothed), self.slope, self.flatness, axes),
        )

    def axes(self, classes: int) -> Array:
        """Return the minimum noise fraction axes along which so many classes may be told apart."""
        if self.sample.scene.lab:  # These distances were asked for.
            return np.eye(3)
        count = max(classes, MOST_AXES)
        return self.once(count, lambda: minimum_noise_fraction(self.grid, self.smoothed, count))

    def discriminants(self, classes: int, seed: int = 0) -> Array:
        if len(axes := self.axes(classes)) == 1:
            return axes
        histogram = self.histogram(axes)
        return self.once((classes, seed), lambda: discriminant_axes(histogram, classes, seed))

    def common_values(self, count: int) -> Array:
        """Return ``(count, channels)`` by k-means, whatever the classes are."""
        values = self.grid.pick(self.smoothed)
        values = values[:, :: 1 + values.size // 5_000].T
        return np.asarray(k_means_runs(values, np.ones(len(values)), count, 0, restarts=2)[0])

    @cached_property
    def bulk(self) -> Self:
        """With the median in place of a few remote values, which would rule any sum of squares."""
        grid, remote = self.grid, remote_pixels(self.grid, self.smoothed)
        if not len(remote):
            return replace(self)
        smoothed, is_sound = self.smoothed.copy(), ~np.isin(grid.index, remote)
        smoothed[:, remote] = np.median(grid.pick(smoothed), axis=1, keepdims=True)
        slope, weight = self.slope * is_sound, np.where(is_sound, self.flatness, np.float32(1e-8))
        return replace(self, smoothed=smoothed, slope=slope, flatness=weight, _found={})

    @cached_property
    def flattened(self) -> Self:
        return self.without(self.ground_bias)

    @cached_property
    def ground_bias(self) -> BiasField:
        """The field that it would have if it were all one class."""
        return self.flat_pixels.fit(self.flat_pixels.x.mean(axis=1)[None])

    @cached_property
    def flat_pixels(self) -> FlatPixels:
        return FlatPixels.of(self.grid.pick(self.smoothed), self.flatness, *self._cells)

    @cached_property
    def rough_bias(self) -> BiasField:
        is_interior = self.flatness > EDGE
        x, cell = self.grid.pick(self.smoothed)[:, is_interior], self._cells[1][is_interior]
        return rough_bias(self.flat_pixels, x, cell, regions(self.grid, is_interior))

    @cached_property
    def _cells(self) -> tuple[Cells, Array]:
        """Those of a bias field, and the one that holds each pixel."""
        cells = Cells.over(self.sample.box, self.sample.scene.spacing)
        return cells, cells.index(self.sample.scene.positions)[self.grid.mask]

    def without(self, bias: BiasField) -> Self:
        if bias.is_zero:
            return replace(self)
        grid, preparation = self.grid, replace(self.preparation, bias=bias)
        shift = grid.pack(bias.on_lattice(self.sample.scene.positions))
        x, smoothed = (bias.remove(one, shift) * grid.inside for one in (self.x, self.smoothed))
        repaired = remove_impulses(grid, x, preparation.noise)
        fields = x, repaired, smoothed, self.slope, self.flatness
        return type(self)(self.sample, preparation, grid, *fields)


def prepare(
    request: Request, sample: Sample, options: DefaultOptions, units: Units | None = None
) -> Prepared:
    units = units or _units_of(request.model, sample.scene)
    if not sample.painted.seeds.size:
        return Prepared.of(sample, options, units)
    scene = sample.scene  # Another stroke changes none of this.
    place = scene.positions, sample.box  # The bias field is kept too.
    inputs = scene.channels, scene.mask, scene.spacing, scene.lab, place, options, units
    prepared = request.cache.get(
        inputs, lambda: Prepared.of(sample, options, units), scene.channels.size
    )
    return replace(prepared, sample=sample)


def _units_of(model: ClassModel | None, sample: Scene) -> Units | None:
    """An image has its own range, unless CIELAB needs the model's white, or it is constant."""
    if model is None or not (sample.lab or (sample.pixels == sample.pixels[:, :1]).all()):
        return None
    low, high = (np.full(len(sample.channels), limit) for limit in model.limits)
    return Units.between(low, high, joint=True, lab=sample.lab)
