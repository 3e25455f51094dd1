"""The default method as a model: fitted once on a sample, then applied to any part of the image."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.clustering import Clustering
from napari_wrfcm.segmentation.edge_kind import edge_kind
from napari_wrfcm.segmentation.gradual_edges import GradualEdges
from napari_wrfcm.segmentation.histogram import gaps
from napari_wrfcm.segmentation.outputs import Fit, Outputs, assemble
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import draw_sample
from napari_wrfcm.segmentation.scene import Patch
from napari_wrfcm.segmentation.sharp_edges import SharpEdges
from napari_wrfcm.segmentation.survey import survey
from napari_wrfcm.segmentation.tuning import tune
from napari_wrfcm.segmentation.units import Units, robust_limits

Edges = SharpEdges | GradualEdges

DRIFT = 0.25
"""How far a prototype may move, as a share of the way to the next one.

Every pixel pulls a little on every prototype, so a large class would swallow a rare one.
"""


@dataclass(frozen=True)
class Model:
    fit: Fit
    method: Wrfcm  # with its measured options filled in
    prototypes: Array  # WRFCM's own, in calibrated units
    std: Array
    edges: Edges | None
    box: Box  # holds the mask

    @classmethod
    def of(cls, request: Request, method: Wrfcm, progress: Progress) -> Self:
        sample, box = draw_sample(request)
        lab = request.scene.lab
        units = Units.between(*robust_limits(sample.pixels), joint=lab, lab=lab)
        found, (grid, x, _) = survey(request, sample, box, units, method, progress)
        noise, centre, scale = found.noise, found.calibration.centre, found.calibration.scale
        start = found.start[found.clustered]
        max_shift = np.minimum(found.max_shift, DRIFT * gaps(start)[:, None])
        std = np.maximum(grid.pick(x).std(axis=1, dtype=float), 1) * scale
        problem = Problem(grid, x, start, max_shift, centre, scale, std)

        method = tune(method, problem, noise)
        solution = method.solve(problem, progress)
        clustering = Clustering.of(problem, noise, method.m, solution.last)
        progress("Refining", 0)
        edges, method = _fit_edges(clustering, method)

        sigma = plain(noise.sigma * scale * units.step)
        method = replace(method, sigma=sigma, impulse_rate=plain(noise.rate))
        levels = np.where(max_shift > 0, edges.levels if edges else clustering.prototypes, start)
        fit = Fit.of(request, method, found, levels, solution)
        return cls(fit, method, clustering.prototypes, std, edges, box)

    @property
    def halo(self) -> int:
        """How far away a pixel can still sway another's result, in practice."""
        return (self.edges.halo if self.edges else 6) + 3 * (self.method.reach - 1)

    def apply(self, patch: Patch, progress: Progress) -> Outputs:
        calibration, noise = self.fit.survey.calibration, self.fit.survey.noise
        prepared = grid, x, _ = calibration.prepare(patch, self.method.reach)
        problem = Problem(
            grid, x, self.prototypes, np.zeros(1), calibration.centre, calibration.scale, self.std
        )
        # Every part takes as many iterations as the sample did, so that the parts agree.
        method = replace(self.method, max_num_iter=len(self.fit.change), tol=0)
        clustering = Clustering.of(problem, noise, method.m, method.solve(problem, progress).last)
        u, denoised = clustering.memberships, clustering.estimate
        if self.edges:
            u, denoised = self.edges.refine(clustering)
        return assemble(self.fit, patch, prepared, u, denoised)


def _fit_edges(clustering: Clustering, method: Wrfcm) -> tuple[Edges | None, Wrfcm]:
    if not method.refine:
        return None, method
    if (method.edges or edge_kind(clustering)) == "sharp":
        sharp = SharpEdges.fit(clustering, method.smoothness)
        return sharp, replace(method, edges="sharp", smoothness=sharp.smoothness)
    gradual = GradualEdges.fit(clustering, method.passes)
    return gradual, replace(method, edges="gradual", passes=gradual.passes)
