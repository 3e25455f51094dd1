"""Run a method as published: on the whole image, with none of our stages but the start."""

from dataclasses import replace
from typing import cast

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Progress
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.methods.base import Method, Problem
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.exposure import Classes, Exposure
from napari_wrfcm.segmentation.outputs import Solved, whole_result
from napari_wrfcm.segmentation.predict import Prediction, prior_of
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.registry import configure
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.sampling import Sample, draw_sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.segmenter import Segmenter
from napari_wrfcm.stages.guidance import are_informative, number_classes, weighted_by_prior
from napari_wrfcm.stages.modes import Modes
from napari_wrfcm.stages.units import WHITE, Units


def run_as_published(
    request: Request, progress: Progress, sample: Sample | None = None
) -> Segmentation:
    method = cast(Method, configure(request.method, request.options))
    image, sample = request.scene.crop(request.scene.box), sample or draw_sample(request)
    units = _paper_units(image, is_8_bit=request.scene.channels.dtype == np.uint8)
    skipped = dict.fromkeys(("background", "hot_pixels"), False)
    start_only = skipped | {
        "features": "intensity",
        "edges": "gradual",
        "blend": 1,
        "max_num_iter": 1,
    }
    segmenter = Segmenter.of(replace(request, options=start_only), progress, sample, units)
    model, adapted = segmenter.model, segmenter.adapted
    calibration, labels = adapted.preparation.calibration, adapted.classes.labels
    is_fixed = np.isin(labels, sample.painted.seeds) | bool(request.model)
    if sample.scene.priors is not None:
        is_fixed |= are_informative(masked_pixels(sample.scene.priors, sample.scene.mask))
    start = adapted.classes.prototypes
    if request.init is not None and not is_fixed.any():
        init = request.init[np.argsort(request.init.mean(axis=1))]
        start = calibration.from_image(init.T).T.astype(float)

    grid, x = adapted.preparation.apply(image, method.reach)
    scale = calibration.scale.astype(np.float32)[:, None]
    x *= scale  # Back from units of the noise, since the published parameters are for 0..255.
    start, max_shift = start * calibration.scale, np.where(is_fixed, 0, np.inf)[:, None]
    std = grid.pick(x).std(axis=1, dtype=float)
    problem = Problem(grid, x, start, max_shift, calibration.centre, np.ones(len(x)), std)
    step, objective, change, converged = method.solve(problem, progress)
    if step.residual is None:
        denoised = weighted_rows(step.prototypes.T, step.memberships)
    else:
        denoised = x - step.residual
    u = weighted_by_prior(step.memberships, prior_of(grid, image, labels, request.prior_weight))

    if not request.model:  # The prototypes have moved, perhaps past one another.
        values = calibration.to_image(step.prototypes.T / scale).T
        order = np.argsort(~is_fixed, kind="stable")
        order = order[np.argsort(number_classes(values[order].mean(axis=1), labels[is_fixed]))]
        moved = (
            model.classes[i]._replace(prototype=tuple(values[i].tolist()), spread=(0.0,) * len(x))
            for i in order
        )
        model, u = replace(model, classes=tuple(moved), axes=(), edges="unknown"), u[order]
        field = adapted.preparation.apply(sample.scene, reach=2)
        model = _with_its_modes(model, Prepared.from_field(sample, adapted.preparation, *field))
    diagnostics = adapted.diagnostics._replace(
        objective=objective, change=change, converged=bool(converged)
    )
    parameters = request.parameters(len(labels), method)
    adapted = replace(adapted, diagnostics=diagnostics)
    ranking = [one._replace(outlier_fraction=0) for one in segmenter.ranking[:1]]
    guidance = segmenter.guidance._replace(dabs=())  # Only the default knows when they do harm.
    box, mismatches = segmenter.box, segmenter.mismatches
    segmenter = Segmenter(model, adapted, ranking, box, parameters, guidance, mismatches)
    return whole_result(Solved(segmenter, image, image.box, Prediction(grid, u, denoised / scale)))


def _with_its_modes(model: ClassModel, prepared: Prepared) -> ClassModel:
    """Those of the start would make the model's own image seem brighter or darker than it."""
    calibration, labels = prepared.preparation.calibration, np.arange(len(model.classes)) + 1
    classes = Classes.of(model, labels, calibration, Exposure(np.ones(len(prepared.x))))
    histogram = prepared.histogram(classes.axes)
    modes = Modes.of(histogram, classes.owners(histogram), classes.prototypes)
    values, widths = calibration.to_image(modes.values.T).T, modes.widths * calibration.step
    rows = zip(model.classes, values.tolist(), widths.tolist(), strict=True)
    found = (one._replace(mode=tuple(mode), width=tuple(width)) for one, mode, width in rows)
    return replace(model, classes=tuple(found), unlike_share=modes.unlike_share(histogram))


def _paper_units(image: Scene, *, is_8_bit: bool) -> Units:
    """Take 8-bit values as they are, and stretch any others onto 0..255."""
    channels = len(image.channels)
    low, high = np.zeros(channels), np.full(channels, WHITE)
    if image.pixels.size and not is_8_bit:
        low, high = image.pixels.min(axis=1).astype(float), image.pixels.max(axis=1).astype(float)
    return Units.between(low, high, joint=True, lab=image.lab)
