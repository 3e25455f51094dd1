"""The default method as a model: fitted once on a sample, then applied to any part of the image.

``fit`` and ``apply`` each read as the table of stages in docs/method.md.
"""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.finding import Classes, find_classes
from napari_wrfcm.segmentation.keeping import Kept
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import Sample, draw_sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.outliers import outlier_distance
from napari_wrfcm.stages.classes.priors import prior_evidence, tipped
from napari_wrfcm.stages.classes.seeds import number_classes
from napari_wrfcm.stages.classes.start import Start
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.background import Background, find_background, foreground
from napari_wrfcm.stages.prepare.bias_field import BiasField
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.hot_pixels import repair_hot_pixels
from napari_wrfcm.stages.prepare.noise import Noise, remove_impulses
from napari_wrfcm.stages.prepare.units import Units, column
from napari_wrfcm.stages.refine.averaging import Averaging
from napari_wrfcm.stages.refine.edge_kind import edge_kind
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges
from napari_wrfcm.stages.refine.sharp_edges import SharpEdges
from napari_wrfcm.stages.tuning import limit_drift, tune


@dataclass(frozen=True, kw_only=True)
class Model:
    """What each stage has learnt from the sample. Prototypes are in calibrated units."""

    box: Box  # holds the mask
    kept: Kept | None  # the classes, if they were given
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
    def fit(
        cls,
        request: Request,
        progress: Progress,
        units: Units | None = None,
        sample: Sample | None = None,
    ) -> Self:
        """``units`` maps the image onto the paper's scale; by default its robust range does."""
        options = DefaultOptions.configure(request.options)
        sample = sample or draw_sample(request)
        scene, count = sample.scene, request.classes_given(sample.painted.seeds)

        # Background
        progress("Measuring the noise", 0)
        background, kept = None, Kept.of(request.model) if request.model else None
        if options.background:
            background = find_background(scene.channels, scene.mask, scene.spacing)
            if kept:
                kept, background = kept.with_background(scene, background)

        # Hot pixels, noise and plateaus
        units = units or (kept.units(scene) if kept else None)
        prepared = Prepared.of(scene, background, options, count, units)

        # The classes and the shading
        progress("Finding the classes", 0)
        if kept:
            kept, classes = kept.classes(sample, prepared, request.bias_correction)
        else:
            classes = find_classes(request, sample, prepared, options, progress)
        start, even = classes.start, classes.even
        grid, x, noise, calibration = even.grid, even.x, even.noise, even.calibration

        # Tuning
        has_outliers = kept.model.has_outliers if kept else classes.outlier_share > 0
        far = outlier_distance(start.levels) if has_outliers and options.outliers else np.inf
        max_shift = limit_drift(start.levels, start.max_shift)
        std = np.maximum(grid.pick(x).std(axis=1, dtype=float), 1) * calibration.scale
        problem = Problem(
            grid, x, start.levels, max_shift, calibration.centre, calibration.scale, std, far
        )
        method = tune(problem, even.repaired, noise, options)

        # WRFCM
        step, objective, change, converged = method.solve(problem, progress)

        # Sharp or gradual edges
        progress("Refining", 0)
        edges = _fit_edges(problem, step, classes, kept, options) if options.refine else None

        sigma = noise.sigma * calibration.step
        chosen = {"sigma": plain(sigma), "impulse_rate": plain(noise.rate), **asdict(method)}
        return cls(
            box=sample.box,
            kept=kept,
            background=background,
            hot_pixels=options.hot_pixels,
            rgb_noise=even.rgb_noise,
            calibration=calibration,
            limits=even.limits,
            outlier_share=classes.outlier_share,
            far=far,
            histogram=classes.histogram,
            bias=classes.bias,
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
        if self.kept:
            return self.kept.model.prototypes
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
        init = None if self.kept else self.arguments["init"] or start.tolist()
        return self.arguments | {"n_classes": len(start), "init": init} | options

    def bias_field(self, positions: tuple[Array, ...]) -> Array | None:
        if self.bias is None:
            return None
        factor = self.bias.factor(positions, self.calibration)
        if self.kept:
            factor *= column(self.kept.gain.astype(np.float32), factor)
        return factor


def _fit_edges(
    problem: Problem, step: Step, classes: Classes, kept: Kept | None, options: DefaultOptions
) -> SharpEdges | GradualEdges:
    even, spreads = classes.even, classes.start.spreads
    kind = options.edges or (kept.model.edges if kept else "unknown")
    if (edge_kind(problem, step, even.noise) if kind == "unknown" else kind) == "sharp":
        return SharpEdges.fit(problem, step, even.noise, options.smoothness, held=bool(kept))
    averaging = Averaging.fit(problem, step, even.repaired, even.noise, options)
    if kept:
        return GradualEdges(averaging, problem.start, spreads, None, kept.thick, options.m)
    if even.calibration.units.lab:  # CIELAB has evened out the classes' spreads already.
        spreads = np.nan_to_num(spreads)
    return GradualEdges.fit(problem, step, averaging, even.repaired, even.slope, spreads, options.m)
