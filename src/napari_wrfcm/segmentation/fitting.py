"""Fit the default method to a sample, in the order of the table of stages in docs/method.md."""

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import plain
from napari_wrfcm.segmentation.finding import Classes, find_classes
from napari_wrfcm.segmentation.keeping import Kept
from napari_wrfcm.segmentation.model import Model
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import Sample, draw_sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.outliers import outlier_distance
from napari_wrfcm.stages.prepare.background import find_background
from napari_wrfcm.stages.prepare.units import Units
from napari_wrfcm.stages.refine.averaging import Averaging
from napari_wrfcm.stages.refine.edge_kind import edge_kind
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges
from napari_wrfcm.stages.refine.sharp_edges import SharpEdges
from napari_wrfcm.stages.tuning import limit_drift, tune


class Fit(NamedTuple):
    """A model, and how far its sample was solved on the way."""

    model: Model
    sample: Scene
    problem: Problem
    step: Step
    averaged: Array | None  # with gradual edges


def fit_model(
    request: Request,
    progress: Progress,
    units: Units | None = None,
    sample: Sample | None = None,
) -> Fit:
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
    step, objective, change, converged, path = method.solve(problem, progress)

    # Sharp or gradual edges
    progress("Refining", 0)
    edges, averaged = _fit_edges(problem, step, classes, kept, options)

    sigma = noise.sigma * calibration.step
    chosen = {"sigma": plain(sigma), "impulse_rate": plain(noise.rate), **asdict(method)}
    model = Model(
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
        path=path,
        edges=edges,
        levels=np.where(max_shift > 0, edges.levels if edges else step.prototypes, start.levels),
        objective=objective,
        change=change,
        converged=bool(converged),
        arguments=request.arguments,
        options=asdict(options) | chosen | (edges.parameters if edges else {}),
    )
    return Fit(model, scene, problem, step, averaged)


def _fit_edges(
    problem: Problem, step: Step, classes: Classes, kept: Kept | None, options: DefaultOptions
) -> tuple[SharpEdges | GradualEdges | None, Array | None]:
    """Also returns the averaged image, if the edges are gradual."""
    if not options.refine:
        return None, None
    even, spreads, m = classes.even, classes.start.spreads, options.m
    kind = options.edges or (kept.model.edges if kept else "unknown")
    if (edge_kind(problem, step, even.noise) if kind == "unknown" else kind) == "sharp":
        return SharpEdges.fit(problem, step, even.noise, options.smoothness, held=bool(kept)), None
    averaging = Averaging.fit(problem, step, even.repaired, even.noise, options)
    averaged = averaging.apply(problem, step, even.repaired)
    if kept:
        return GradualEdges(averaging, problem.start, spreads, None, kept.thick, m), averaged
    if even.calibration.units.lab:  # CIELAB has evened out the classes' spreads already.
        spreads = np.nan_to_num(spreads)
    return GradualEdges.fit(problem, step, averaging, averaged, even.slope, spreads, m), averaged
