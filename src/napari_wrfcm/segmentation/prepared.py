"""What is measured in an image before any class is known. ``fit`` and ``adapt`` both begin here."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import per_channel
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import Sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.axes import MOST_AXES, candidate_axes
from napari_wrfcm.stages.bias_field import BiasField, FlatPixels
from napari_wrfcm.stages.histogram import Histogram, distances, flatness, k_means_runs
from napari_wrfcm.stages.noise import Noise, measure_noise
from napari_wrfcm.stages.outliers import remove_impulses, repair_hot_pixels
from napari_wrfcm.stages.padding import Padding, find_padding, foreground
from napari_wrfcm.stages.smoothing import smooth, usual_passes
from napari_wrfcm.stages.units import Calibration, Units, robust_limits

GROUND = (0.8, 0.95)  # of the flat pixels: a class with so many is no ground, and surely one


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """The way from any part of the image to the field that is clustered."""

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
        x = _stretched(grid, patch, units, hot_pixels=self.hot_pixels)
        if self.rgb_noise:
            x = units.convert(remove_impulses(grid, x, self.rgb_noise))
        x = self.calibration.standardize(x)
        if self.bias:
            x = self.bias.remove(x, grid.pack(self.bias.on_lattice(patch.positions)))
        return grid, x * grid.inside

    def problem(
        self, grid: Grid, x: Array, prototypes: Array, outlier_threshold: float = np.inf
    ) -> Problem:
        """Pose a field for WRFCM, with its prototypes fixed."""
        centre, scale, fixed = self.calibration.centre, self.calibration.scale, np.zeros(1)
        return Problem(grid, x, prototypes, fixed, centre, scale, self.std, outlier_threshold)


@dataclass(frozen=True)
class Prepared:
    """A sample's fields, in calibrated units."""

    sample: Sample
    preparation: Preparation
    grid: Grid  # without the padding
    x: Array
    repaired: Array  # without impulses
    smoothed: Array
    slope: Array  # (channels, pixels): the range of each pixel's smoothed neighbours
    flatness: Array  # (pixels,)
    _axes: dict[int, list[Array]] = field(default_factory=dict)
    _histograms: dict[bytes, Histogram] = field(default_factory=dict)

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
        x = _stretched(grid, scene, units, hot_pixels=options.hot_pixels)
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
        repaired = remove_impulses(grid, x, preparation.noise)
        smoothed = smooth(grid, repaired, repaired, usual_passes(grid))
        slope = grid.pick(grid.ring.range(smoothed))
        return cls(sample, preparation, grid, x, repaired, smoothed, slope, flatness(slope))

    def histogram(self, axes: Array) -> Histogram:
        if (key := axes.tobytes()) not in self._histograms:
            values = self.grid.pick(self.smoothed)
            self._histograms[key] = Histogram.of(values, self.slope, self.flatness, axes)
        return self._histograms[key]

    def axes(self, classes: int) -> list[Array]:
        """Return the sets of axes along which so many classes may be told apart."""
        if (count := max(classes, MOST_AXES)) not in self._axes:
            self._axes[count] = candidate_axes(self.grid, self.smoothed, count)
        return self._axes[count]

    def common_values(self, count: int) -> Array:
        """Return ``(count, channels)`` by k-means, whatever the classes are."""
        values = self.grid.pick(self.smoothed)
        values = values[:, :: 1 + values.size // 5_000].T
        return np.asarray(k_means_runs(values, np.ones(len(values)), count, 0, restarts=2)[0])

    def bias_corrected(self, modes: Array, axes: Array) -> Self:
        """Fit one field from the modes of the classes, and one from a single class.

        The second is for thin marks on a ground, where a stain can be darker than ink elsewhere.
        But it absorbs any wide object. So it must leave one ground and the same contrast, and its
        boundaries must follow the image's edges better.
        """
        starts = self._without(self._flat_pixels.fit(modes)), self._flattened
        (edges, span, _), (new_edges, new_span, ground) = (
            one._split(len(modes), axes) for one in starts
        )
        merit = new_edges * min(new_span, span) * np.interp(ground, GROUND, (0, 1))
        return starts[int(merit > edges * span)]

    def _split(self, classes: int, axes: Array) -> tuple[float, float, float]:
        """Run k-means, and return how its boundaries correlate with the slope, the range of its
        classes, and the largest one's share of the flat pixels.
        """
        histogram, slope = self.histogram(axes), self.slope.sum(axis=0)
        prototypes = histogram.k_means(histogram.counts, classes, seed=0)
        owner = histogram.owners(prototypes)
        on_edge = self.grid.pick(agreement(self.grid, self.grid.place(owner[histogram.index]))) < 1
        covariance = ((slope - slope.mean()) * on_edge).mean(dtype=float)
        flat = np.bincount(owner, histogram.flat_counts)
        correlation = covariance / (slope.std() * on_edge.std() + 1e-30)
        return correlation, distances(prototypes).max(), flat.max() / flat.sum()

    @cached_property
    def _flattened(self) -> Self:
        flat = self._flat_pixels
        return self._without(flat.fit(flat.x.mean(axis=1)[None]))

    @cached_property
    def _flat_pixels(self) -> FlatPixels:
        scene = self.sample.scene
        cells = Cells.over(self.sample.box, scene.spacing)
        cell = cells.index(scene.positions)[self.grid.mask]
        return FlatPixels.of(self.grid.pick(self.smoothed), self.flatness, cells, cell)

    def _without(self, bias: BiasField) -> Self:
        if bias.is_zero:
            return self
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
    inputs = scene.channels, scene.mask, scene.spacing, scene.lab, options, units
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


def _stretched(grid: Grid, patch: Scene, units: Units, *, hot_pixels: bool) -> Array:
    x = grid.pack(units.stretch(patch.channels))
    return repair_hot_pixels(grid, x) if hot_pixels else x
