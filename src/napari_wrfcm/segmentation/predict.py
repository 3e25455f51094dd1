"""Apply a model to any part of an image."""

from typing import NamedTuple

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.features.frame import dilations
from napari_wrfcm.features.texture import texture_features
from napari_wrfcm.lattice.boxes import Box, with_margins
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.segmentation.adapt import Adapted, Clustered
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.texture_model import FeatureSpace, TextureModel
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.guidance import log_prior, weighted_by_prior
from napari_wrfcm.stages.outliers import reject_outliers, remove_impulses
from napari_wrfcm.stages.partial_volume import unmix
from napari_wrfcm.stages.smoothing import smooth, smooth_along, usual_passes

PASSES = 3  # at most, of smoothing the memberships that texture gives
EDGE = 0.2  # of the image's interquartile range: they are not smoothed across larger steps


class Prediction(NamedTuple):
    """Fields in calibrated units, with a row of memberships for each of the adapted classes."""

    grid: Grid
    memberships: Array
    denoised: Array


class Described(NamedTuple):
    """The features of the pixels in a tile's core, and of those that are averaged with them."""

    grid: Grid
    denoised: Array
    values: Array  # the same, in the planes of the feature space
    places: Array  # in a field
    features: Array  # (features, places)


def predict(
    model: ClassModel, adapted: Adapted, tile: Scene, clustered: Clustered, prior_weight: float
) -> Prediction:
    """Label pixels by their values. ``tile`` has been read, with its halo."""
    classes, options, (problem, u, residual) = adapted.classes, adapted.options, clustered
    grid, prior = problem.grid, prior_of(problem.grid, tile, classes.labels, prior_weight)
    if not options.refine:
        return Prediction(grid, weighted_by_prior(u, prior), problem.x - residual)
    if adapted.potts:
        u = adapted.potts.relabel(problem, u, prior)
        return Prediction(grid, u, weighted_rows(classes.prototypes.T, u))

    denoised = _denoised(adapted, problem, problem.x - residual)
    along, prototypes = weighted_rows(classes.axes, denoised), classes.prototypes @ classes.axes.T
    u = Boundaries.between(prototypes, classes.spreads).memberships(grid, along, options.m)
    unmix(grid, along, u, prototypes, model.each("is_thick")[classes.labels - 1])
    if adapted.scatter is not None and options.passes:
        u = smooth_along(grid, u, weighted_rows(adapted.scatter, along), 2 * options.passes)
    return Prediction(grid, weighted_by_prior(u, prior), denoised)


def predict_by_texture(
    texture: TextureModel, adapted: Adapted, tile: Scene, seen: Described, prior_weight: float
) -> Prediction:
    """Label the pixels that were described. A class that was not taught gets none."""
    grid, labels = seen.grid, adapted.classes.labels
    log_odds = texture.classifier.log_odds(seen.features)[0]
    log_odds += np.log(adapted.texture_shares, dtype=np.float32)[:, None]
    u = grid.zeros(len(labels))
    for label, row in zip(texture.labels, scipy.special.softmax(log_odds, axis=0), strict=True):
        u[labels.searchsorted(label)][seen.places] = row
    guide = seen.values / np.float32(EDGE * max(texture.scale[: len(seen.values)]))
    u = smooth_along(grid, u, guide, min(PASSES, usual_passes(grid) + 1))
    u = weighted_by_prior(u, prior_of(grid, tile, labels, prior_weight))
    return Prediction(grid, u, seen.denoised)


def described(
    space: FeatureSpace, adapted: Adapted, tile: Scene, core: Box, cache: Cache | None = None
) -> Described:
    """Take the features from x - r, in which no impulse is left to pass for texture."""
    if cache:
        image = tile.channels, tile.mask, tile.positions, tile.spacing, core
        settings = space, adapted.preparation, adapted.options, adapted.method, adapted.prototypes
        inputs = image, settings, adapted.classes.exposure
        return cache.get(inputs, lambda: described(space, adapted, tile, core), tile.channels.size)
    reach = np.maximum(dilations(tile.spacing, space.levels - 1), adapted.method.reach)
    problem, _, residual = cluster(adapted, tile, reach, silent)
    grid, estimate = problem.grid, problem.x - residual
    denoised = _denoised(adapted, problem, estimate)
    core = with_margins(core, tile.halos(PASSES), tile.shape)
    is_described = np.zeros((1, grid.size), bool)
    grid.unpack(is_described)[0][core] = grid.mask[core]
    places = np.flatnonzero(is_described)
    values, detailed = (space.planes(adapted.in_model_units(x)) for x in (denoised, estimate))
    features = texture_features(grid, values, detailed, space.levels, places)
    return Described(grid, denoised, values, places, features)


def prior_of(grid: Grid, tile: Scene, labels: Array, weight: float) -> Array | None:
    return None if tile.priors is None else log_prior(grid.pack(tile.priors[labels - 1]), weight)


def cluster(adapted: Adapted, tile: Scene, reach: int | Array, progress: Progress) -> Clustered:
    grid, x = adapted.preparation.apply(tile, reach)
    x = reject_outliers(grid, x, adapted.prototypes, adapted.outlier_threshold)
    problem = adapted.preparation.problem(grid, x, adapted.prototypes)
    return Clustered.of(problem, adapted.method.solve(problem, progress).last)


def _denoised(adapted: Adapted, problem: Problem, estimate: Array) -> Array:
    """Average the pixels that the estimate shows to be alike."""
    grid, options = problem.grid, adapted.options
    repaired = remove_impulses(grid, problem.x, adapted.preparation.noise)
    guide = estimate.clip(repaired - 2, repaired + 2)  # WRFCM rejects thin lines with the impulses.
    denoised = smooth(grid, repaired, guide, options.passes or 0)
    if options.blend is not None and options.blend < 1:
        denoised = denoised - np.float32(1 - options.blend) * (denoised - repaired)
    return denoised
