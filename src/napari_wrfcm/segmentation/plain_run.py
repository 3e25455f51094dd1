"""Run a method as published: on the whole image, with none of our stages but the start."""

from dataclasses import replace

import numpy as np

from napari_wrfcm._types import Progress
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.outputs import Fit, Outputs, assemble
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import draw_sample
from napari_wrfcm.segmentation.survey import survey
from napari_wrfcm.segmentation.units import WHITE, Units


def run_plain(request: Request, progress: Progress) -> tuple[Fit, Outputs]:
    scene, method = request.scene, request.method
    sample, box = draw_sample(request)
    patch = scene.crop(scene.box)
    if scene.channels.dtype == np.uint8:
        low, high = np.zeros(len(patch.values)), np.full(len(patch.values), WHITE)
    else:
        low, high = patch.pixels.min(axis=1).astype(float), patch.pixels.max(axis=1).astype(float)
    units = Units.between(low, high, joint=True, lab=scene.lab)
    stages = Wrfcm(background=False, hot_pixels=False)
    found, _ = survey(request, sample, box, units, stages, progress)

    calibration = found.calibration
    start = found.start
    if request.init is not None and not len(found.seeded):
        start = calibration.from_image(request.init.T).T.astype(float)
    grid, x, _ = prepared = calibration.prepare(patch, method.reach)
    scale = calibration.scale  # Undone, since the published parameters are for 0..255.
    x *= scale.astype(np.float32)[:, None]
    std = grid.pick(x).std(axis=1, dtype=float)
    problem = Problem(
        grid, x, start * scale, found.max_shift, calibration.centre, np.ones(len(x)), std
    )
    solution = method.solve(problem, progress)

    u, prototypes, residual, _, _ = solution.last
    denoised = weighted_rows(prototypes.T, u) if residual is None else x - residual
    fit = Fit.of(request, method, replace(found, start=start), prototypes / scale, solution)
    return fit, assemble(fit, patch, prepared, u, denoised / scale.astype(np.float32)[:, None])
