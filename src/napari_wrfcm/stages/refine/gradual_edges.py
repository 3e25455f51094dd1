"""Stage: relabel classes that shade into one another, as in MRI, micrographs and photographs.

A pixel on such an edge is a mixture, and belongs to the class that fills most of it. So the best
label comes from the best estimate of its value, cut between the pure classes.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import class_means, nearest
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.stages.classes.priors import tipped
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.noise import remove_impulses
from napari_wrfcm.stages.prepare.plateaus import plateau_weights
from napari_wrfcm.stages.refine import rims
from napari_wrfcm.stages.refine.averaging import Averaging
from napari_wrfcm.stages.refine.cuts import class_spreads, memberships
from napari_wrfcm.stages.refine.levels import core_levels, leave_flank


@dataclass(frozen=True)
class GradualEdges:
    averaging: Averaging
    levels: Array
    spreads: Array
    flank: int | None  # the class that has no plateau, and so lies at the end of a flank
    thick: Array  # for each class, whether its rims are false
    m: float

    @classmethod
    def fit(
        cls,
        problem: Problem,
        step: Step,
        averaging: Averaging,
        denoised: Array,
        slope: Array,
        taught: Array,
        m: float,
    ) -> Self:
        """``slope`` is that of each pixel, and ``taught`` holds the spreads that seeds gave."""
        grid, free = problem.grid, problem.max_shift > 0
        values = grid.pick(denoised)
        histogram = Histogram.of(values, plateau_weights(slope))
        levels = histogram.medians(step.prototypes, np.where(free, np.inf, 0))
        levels = np.where(free, core_levels(grid, denoised, levels), levels)
        slopes = class_means(slope, nearest(values, levels), len(levels))
        deviations = histogram.deviations(levels)
        measured = class_spreads(deviations, slopes, levels)
        spreads = np.where(np.isnan(taught), measured, taught)
        levels, flank = leave_flank(histogram, levels, deviations, slopes, free[:, 0])
        thick = rims.thick_classes(grid, denoised, levels)
        return cls(averaging, levels, spreads, flank, thick, m)

    @property
    def halo(self) -> int:
        return self.averaging.passes + 3 + int(self.thick.any()) * (rims.REACH + 1)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"edges": "gradual", "passes": self.averaging.passes, "blend": self.averaging.blend}

    def refine(
        self, problem: Problem, step: Step, prior: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the memberships and the denoised image."""
        grid = problem.grid
        repaired = remove_impulses(grid, problem.x, self.averaging.noise)
        denoised = self.averaging.apply(problem, step, repaired)
        return self.label(grid, denoised, prior), denoised

    def label(self, grid: Grid, denoised: Array, prior: Array | None) -> Array:
        u = memberships(grid, denoised, self.levels, self.spreads, self.m)
        rims.remove_rims(grid, denoised, u, self.levels, self.thick)
        return tipped(u, prior)
