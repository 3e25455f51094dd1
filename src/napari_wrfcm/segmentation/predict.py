"""Apply a model to any part of an image."""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.segmentation.adapt import Adapted
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.guidance import log_prior, weighted_by_prior
from napari_wrfcm.stages.outliers import remove_impulses
from napari_wrfcm.stages.partial_volume import unmix
from napari_wrfcm.stages.smoothing import smooth


class Prediction(NamedTuple):
    """Fields in calibrated units, with a row of memberships for each of the adapted classes."""

    grid: Grid
    memberships: Array
    denoised: Array


def predict(
    model: ClassModel, adapted: Adapted, tile: Scene, prior_weight: float, progress: Progress
) -> Prediction:
    """``tile`` has been read, with its halo."""
    preparation, classes, options = adapted.preparation, adapted.classes, adapted.options
    grid, x = preparation.apply(tile, adapted.method.reach)
    problem = preparation.problem(grid, x, classes.prototypes, adapted.outlier_threshold)
    u, _, residual, *_ = adapted.method.solve(problem, progress).last
    prior = prior_of(grid, tile, classes.labels, prior_weight)
    if not options.refine:
        return Prediction(grid, weighted_by_prior(u, prior), x - residual)
    if adapted.potts:
        u = adapted.potts.relabel(problem, u, prior)
        return Prediction(grid, u, weighted_rows(classes.prototypes.T, u))

    # Average the pixels that WRFCM's estimate, x - r, shows to be alike.
    estimate, repaired = x - residual, remove_impulses(grid, x, preparation.noise)
    is_rejected = np.square(x - estimate).sum(axis=0) > (adapted.outlier_threshold / 2) ** 2
    repaired = np.where(is_rejected, estimate, repaired) if is_rejected.any() else repaired
    denoised = smooth(grid, repaired, estimate, options.passes or 0)
    if options.blend is not None and options.blend < 1:
        denoised = denoised - np.float32(1 - options.blend) * (denoised - repaired)

    along, prototypes = weighted_rows(classes.axes, denoised), classes.prototypes @ classes.axes.T
    u = Boundaries.between(prototypes, classes.spreads).memberships(grid, along, options.m)
    unmix(grid, along, u, prototypes, model.each("is_thick")[classes.labels - 1])
    return Prediction(grid, weighted_by_prior(u, prior), denoised)


def prior_of(grid: Grid, tile: Scene, labels: Array, weight: float) -> Array | None:
    return None if tile.priors is None else log_prior(grid.pack(tile.priors[labels - 1]), weight)
