"""The default method as a model: fitted once on a sample, then applied to any part of the image."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.keeping import Kept
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.priors import prior_evidence, tipped
from napari_wrfcm.stages.classes.seeds import number_classes
from napari_wrfcm.stages.classes.start import Start
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.background import Background, foreground
from napari_wrfcm.stages.prepare.bias_field import BiasField
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.hot_pixels import repair_hot_pixels
from napari_wrfcm.stages.prepare.noise import Noise, remove_impulses
from napari_wrfcm.stages.prepare.units import column
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges
from napari_wrfcm.stages.refine.sharp_edges import SharpEdges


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
    path: list[Array]  # WRFCM's own prototypes after each iteration
    edges: SharpEdges | GradualEdges | None
    levels: Array  # the prototypes of the last stage
    objective: list[float]
    change: list[float]
    converged: bool
    arguments: dict[str, Any]  # of the call, as JSON
    options: dict[str, Any]  # as given, measured or chosen

    def apply(self, patch: Scene, progress: Progress) -> tuple[Grid, Array, Array]:
        """Return the grid of a part that has been read, its memberships and its denoised image."""
        grid, x = self.prepare(patch, self.method.reach)

        # WRFCM, with the prototypes moving as they did in the sample
        centre, scale, start = self.calibration.centre, self.calibration.scale, self.start.levels
        problem = Problem(grid, x, start, np.zeros(1), centre, scale, self.std, self.far, self.path)
        return self.refine(patch, problem, self.method.solve(problem, progress).last)

    def refine(
        self, patch: Scene, problem: Problem, step: Step, averaged: Array | None = None
    ) -> tuple[Grid, Array, Array]:
        """Apply the stages that come after the clustering. ``averaged`` spares one of them."""
        grid, edges = problem.grid, self.edges
        prior = self.prior(grid, patch)
        if isinstance(edges, GradualEdges) and averaged is not None:
            return grid, edges.label(grid, averaged, prior), averaged
        if edges:
            return grid, *edges.refine(problem, step, prior)
        return grid, tipped(step.memberships, prior), problem.x - step.residual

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
