"""Run a method as published: on the whole image, with none of our stages but the start."""

from dataclasses import asdict, replace
from typing import cast

import numpy as np

from napari_wrfcm._types import Progress
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.methods.base import Method, Problem
from napari_wrfcm.segmentation.fitting import fit_model
from napari_wrfcm.segmentation.outputs import Solved, whole_result
from napari_wrfcm.segmentation.registry import configure
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.sampling import Sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.priors import tipped
from napari_wrfcm.stages.prepare.units import WHITE, Units

SKIPPED = ("background", "hot_pixels", "outliers", "refine")
START_ONLY = dict.fromkeys(SKIPPED, False) | {"max_num_iter": 1}


def run_as_published(
    request: Request, progress: Progress, sample: Sample | None = None
) -> Segmentation:
    method = cast(Method, configure(request.method, request.options))
    image = request.scene.crop(request.scene.box)
    units = _paper_units(image, is_8_bit=request.scene.channels.dtype == np.uint8)
    model = fit_model(replace(request, options=START_ONLY), progress, units, sample).model
    start, calibration = model.start, model.calibration
    if request.init is not None and not len(start.known.numbers):
        start = replace(start, prototypes=calibration.from_image(request.init.T).T.astype(float))

    grid, x = model.prepare(image, method.reach)
    scale = calibration.scale.astype(np.float32)[:, None]
    x *= scale  # Back from units of the noise, since the published parameters are for 0..255.
    prototypes, std = start.prototypes * calibration.scale, grid.pick(x).std(axis=1, dtype=float)
    problem = Problem(
        grid, x, prototypes, start.max_shift, calibration.centre, np.ones(len(x)), std
    )
    step, objective, change, converged, _ = method.solve(problem, progress)

    model = replace(
        model,
        start=start,
        levels=step.prototypes / calibration.scale,
        objective=objective,
        change=change,
        converged=bool(converged),
        options=asdict(method),
    )
    if step.residual is None:
        denoised = weighted_rows(step.prototypes.T, step.memberships)
    else:
        denoised = x - step.residual
    u = tipped(step.memberships, model.prior(grid, image))
    return whole_result(Solved(model, image, image.box, grid, u, denoised / scale))


def _paper_units(image: Scene, *, is_8_bit: bool) -> Units:
    """Take 8-bit values as they are, and stretch any others onto 0..255."""
    channels = len(image.channels)
    low, high = np.zeros(channels), np.full(channels, WHITE)
    if image.pixels.size and not is_8_bit:
        low, high = image.pixels.min(axis=1).astype(float), image.pixels.max(axis=1).astype(float)
    return Units.between(low, high, joint=True, lab=image.lab)
