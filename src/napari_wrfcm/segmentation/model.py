"""The default method as a model: fitted once on a sample, then applied to any part of the image.

``fit`` and ``apply`` each read as the table of stages in docs/method.md.
"""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.guidance import Guidance
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import draw_sample, painted_pixels
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.count import count_classes
from napari_wrfcm.stages.classes.outliers import find_outliers, outlier_distance
from napari_wrfcm.stages.classes.priors import prior_evidence, tipped
from napari_wrfcm.stages.classes.seeds import number_classes
from napari_wrfcm.stages.classes.start import Start, initial_prototypes
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.background import Background, find_background, foreground
from napari_wrfcm.stages.prepare.bias_field import BiasField
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.hot_pixels import repair_hot_pixels
from napari_wrfcm.stages.prepare.noise import Noise, measure_noise, remove_impulses
from napari_wrfcm.stages.prepare.plateaus import plateau_weights, slopes
from napari_wrfcm.stages.prepare.shading import fit_bias
from napari_wrfcm.stages.prepare.smoothing import smooth, smooth_again
from napari_wrfcm.stages.prepare.units import Units, robust_limits
from napari_wrfcm.stages.refine.averaging import Averaging
from napari_wrfcm.stages.refine.edge_kind import edge_kind
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges
from napari_wrfcm.stages.refine.sharp_edges import SharpEdges
from napari_wrfcm.stages.tuning import limit_drift, tune


@dataclass(frozen=True, kw_only=True)
class Model:
    """What each stage has learnt from the sample. Prototypes are in calibrated units."""

    box: Box  # holds the mask
    background: Background | None
    hot_pixels: bool
    rgb_noise: Noise | None
    calibration: Calibration
    limits: tuple[Array, Array]  # the image's range, in its own units
    outlier_share: float
    far: float  # from every class, where WRFCM lets go of a pixel
    histogram: Histogram  # of the smoothed sample, without its outliers and shading
    bias: BiasField | None
    start: Start
    method: Wrfcm
    std: Array
    prototypes: Array  # WRFCM's own
    edges: SharpEdges | GradualEdges | None
    levels: Array  # the prototypes of the last stage
    objective: list[float]
    change: list[float]
    converged: bool
    arguments: dict[str, Any]  # of the call, as JSON
    options: dict[str, Any]  # as given, measured or chosen

    @classmethod
    def fit(cls, request: Request, progress: Progress, units: Units | None = None) -> Self:
        """``units`` maps the image onto the paper's scale; by default its robust range does."""
        options = DefaultOptions.configure(request.options)
        sample, box = draw_sample(request)
        painted = painted_pixels(request.scene)
        classes = request.classes_given(painted.seeds)

        # Background
        progress("Measuring the noise", 0)
        image, mask, spacing = sample.channels, sample.mask, sample.spacing
        background = find_background(image, mask, spacing) if options.background else None
        grid = Grid(foreground(image, mask, background), spacing, max(options.window or 5, 5) // 2)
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
        progress("Finding the classes", 0)
        flattened = smooth_again(grid, smoothed, passes=2 * options.rare_classes, tolerance=1)
        values, slope = grid.pick(flattened), slopes(grid, flattened)
        plateau = plateau_weights(slope)

        # Class count
        if classes is None:
            is_extra = bool(background and background.could_be_a_class(len(plateau)))
            classes = max(2, count_classes(grid, smoothed, request.seed) + is_extra)

        # Seeds and priors, outliers and the start
        guidance = Guidance.of(
            painted,
            sample,
            request.init,
            clustered=grid.mask,
            background=background,
            calibration=calibration,
        )
        start, kept, histogram = find_classes(
            values, plateau, classes, guidance, options, request.seed
        )

        # Shading, after which the classes are sought again
        bias = None
        if request.bias_correction:
            progress("Fitting the bias field", 0)
            cells = Cells.over(box, spacing)
            cell = cells.index(sample.positions)[grid.mask]
            bias = fit_bias(
                values.compress(kept, axis=1), plateau[kept], cells, cell[kept], start.levels
            )
        if bias and not bias.is_even:
            x, flattened = (bias.correct(grid, field, sample.positions) for field in (x, flattened))
            repaired, values = remove_impulses(grid, x, noise), grid.pick(flattened)
            start, kept, histogram = find_classes(
                values, plateau, classes, guidance.without(bias), options, request.seed
            )

        # Tuning
        far = outlier_distance(kept, start.levels)
        max_shift = limit_drift(start.levels, start.max_shift)
        std = np.maximum(grid.pick(x).std(axis=1, dtype=float), 1) * calibration.scale
        problem = Problem(
            grid, x, start.levels, max_shift, calibration.centre, calibration.scale, std, far
        )
        method = tune(problem, repaired, noise, options)

        # WRFCM
        step, objective, change, converged = method.solve(problem, progress)

        # Sharp or gradual edges
        progress("Refining", 0)
        edges: SharpEdges | GradualEdges | None
        if not options.refine:
            edges = None
        elif (options.edges or edge_kind(problem, step, noise)) == "sharp":
            edges = SharpEdges.fit(problem, step, noise, options.smoothness)
        else:
            averaging = Averaging.fit(problem, step, repaired, noise, options)
            # CIELAB has evened out the classes' spreads already.
            taught = np.nan_to_num(start.spreads) if units.lab else start.spreads
            edges = GradualEdges.fit(problem, step, averaging, repaired, slope, taught, method.m)

        sigma = noise.sigma * calibration.scale * units.step
        chosen = {"sigma": plain(sigma), "impulse_rate": plain(noise.rate), **asdict(method)}
        return cls(
            box=box,
            background=background,
            hot_pixels=options.hot_pixels,
            rgb_noise=rgb_noise,
            calibration=calibration,
            limits=(pixels.min(axis=1), pixels.max(axis=1)),
            outlier_share=1 - float(kept.mean()),
            far=far,
            histogram=histogram,
            bias=bias,
            start=start,
            # Every part takes as many iterations as the sample did, so that the parts agree.
            method=replace(method, max_num_iter=len(change), tol=0),
            std=std,
            prototypes=step.prototypes,
            edges=edges,
            levels=np.where(
                max_shift > 0, edges.levels if edges else step.prototypes, start.levels
            ),
            objective=objective,
            change=change,
            converged=bool(converged),
            arguments=request.arguments,
            options=asdict(options) | chosen | (edges.parameters if edges else {}),
        )

    def apply(self, patch: Scene, progress: Progress) -> tuple[Grid, Array, Array]:
        """Return the grid of a part that has been read, its memberships and its denoised image."""
        grid, x = self.prepare(patch, self.method.reach)

        # WRFCM, with the prototypes held
        centre, scale = self.calibration.centre, self.calibration.scale
        problem = Problem(grid, x, self.prototypes, np.zeros(1), centre, scale, self.std, self.far)
        step = self.method.solve(problem, progress).last

        # Sharp or gradual edges
        prior = self.prior(grid, patch)
        if self.edges:
            return grid, *self.edges.refine(problem, step, prior)
        return grid, tipped(step.memberships, prior), x - step.residual

    def prepare(self, patch: Scene, reach: int) -> tuple[Grid, Array]:
        """Apply the stages that come before the clustering."""
        # Background
        grid = Grid(foreground(patch.channels, patch.mask, self.background), patch.spacing, reach)
        units = self.calibration.units
        x = grid.pack(units.stretch(patch.channels))

        # Hot pixels
        if self.hot_pixels:
            x = repair_hot_pixels(grid, x)

        # Noise
        if self.rgb_noise:
            x = units.convert(remove_impulses(grid, x, self.rgb_noise))
        x = self.calibration.standardize(x) * grid.inside

        # Shading
        if self.bias:
            x = self.bias.correct(grid, x, patch.positions)
        return grid, x

    def prior(self, grid: Grid, patch: Scene) -> Array | None:
        """Return the priors' evidence for each clustered class, as a field."""
        if patch.priors is None:
            return None
        maps = grid.pack(patch.priors[self.numbers[self.start.clustered] - 1])
        return prior_evidence(maps, self.arguments["prior_weight"])

    @property
    def halo(self) -> int:
        """How far away a pixel can still sway another's result, in practice."""
        return (self.edges.halo if self.edges else 6) + 3 * (self.method.reach - 1)

    @cached_property
    def class_values(self) -> Array:
        """The prototypes of all classes in the image's units, in the order of ``start``."""
        start = self.start
        values = self.calibration.to_image(start.prototypes.T).T
        values[start.clustered] = self.calibration.to_image(self.levels.T).T
        if self.bias:  # Undoing a strong field could push a small class out of the range.
            values = values.clip(*self.limits)
        if self.background and len(start.clustered) < len(values):
            values[start.background_class] = self.background.value
        return values

    @cached_property
    def numbers(self) -> Array:
        """The label of each class of ``start``."""
        return number_classes(self.class_values.mean(axis=1), self.start.known.numbers)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments of ``segment`` that repeat this fit."""
        start = self.calibration.to_image(self.start.prototypes.T).T[np.argsort(self.numbers)]
        options = {name: np.asarray(value).tolist() for name, value in self.options.items()}
        init = self.arguments["init"] or start.tolist()
        return self.arguments | {"n_classes": len(start), "init": init} | options

    def bias_field(self, positions: tuple[Array, ...]) -> Array | None:
        return self.bias.factor(positions, self.calibration) if self.bias else None


def find_classes(
    values: Array,
    plateau: Array,
    classes: int,
    guidance: Guidance,
    options: DefaultOptions,
    seed: int,
) -> tuple[Start, Array, Histogram]:
    """Return the start, which of the smoothed pixels are no outliers, and their histogram."""
    known, init, background = guidance.known(values, plateau), guidance.init, guidance.background
    kept = np.ones(len(plateau), bool)
    if options.outliers:
        given = known.levels if init is None else init
        kept = ~find_outliers(values, plateau, max(2, classes - bool(background)), given, seed)
    histogram = Histogram.of(values.compress(kept, axis=1), plateau[kept])
    start = initial_prototypes(
        histogram, classes, options, known=known, init=init, background=background, rng=seed
    )
    return start, kept, histogram
