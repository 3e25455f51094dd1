"""Stage: relabel classes that shade into one another, as in MRI, micrographs and photographs.

A pixel on such an edge is a mixture, and belongs to the class that fills most of it. So the best
label comes from the best estimate of its value, cut halfway between the pure classes.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, nearest, strongest
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.methods.partition import Partition, moments_of
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.noise import Noise, remove_impulses
from napari_wrfcm.stages.prepare.smoothing import smooth, smooth_again

MOST_PASSES = 5
FINE_ANATOMY = 0.16  # Where this share of neighbours is of another class, one pass is best.
MIXED = 0.3  # the share of each class, nearest to its edges, that does not count for its level


@dataclass(frozen=True, kw_only=True)
class GradualOptions(Options):
    passes: int | None = option(
        None, "With gradual edges: rounds of smoothing.", kind=int, at_least=0, below=13
    )


@dataclass(frozen=True)
class GradualEdges:
    levels: Array
    passes: int
    noise: Noise
    m: float

    @classmethod
    def fit(
        cls,
        problem: Problem,
        step: Step,
        repaired: Array,
        noise: Noise,
        m: float,
        passes: int | None,
    ) -> Self:
        grid = problem.grid
        if passes is None:
            unlike = 1 - grid.pick(agreement(grid, strongest(step.memberships))).mean()
            passes = int(np.clip(round(FINE_ANATOMY / max(unlike, 1e-3)), 1, MOST_PASSES))
        denoised = _denoise(problem, step, repaired, passes)
        free = problem.max_shift > 0
        histogram = Histogram.of(grid.pick(denoised))
        levels = histogram.medians(step.prototypes, np.where(free, np.inf, 0))
        return cls(np.where(free, _pure_levels(grid, denoised, levels), levels), passes, noise, m)

    @property
    def halo(self) -> int:
        return self.passes + 3

    @property
    def parameters(self) -> dict[str, Any]:
        return {"edges": "gradual", "passes": self.passes}

    def refine(self, problem: Problem, step: Step) -> tuple[Array, Array]:
        """Return the memberships and the denoised image."""
        repaired = remove_impulses(problem.grid, problem.x, self.noise)
        denoised = _denoise(problem, step, repaired, self.passes)
        partition = Partition(replace(problem, start=self.levels), self.m)
        return partition.update(moments_of(denoised), problem.grid.inside).memberships, denoised


def _denoise(problem: Problem, step: Step, repaired: Array, passes: int) -> Array:
    """Average the pixels that WRFCM's estimate, x - r, shows to be alike."""
    grid = problem.grid
    if not passes:
        return repaired
    return smooth_again(grid, smooth(grid, repaired, problem.x - step.residual), passes - 1)


def _pure_levels(grid: Grid, denoised: Array, levels: Array) -> Array:
    """Return each class's median away from its edges, where a thin class is diluted."""
    owner = nearest(denoised, levels)
    purity, owner, values = (grid.pick(a) for a in (agreement(grid, owner), owner, denoised))
    pure = levels.copy()
    for i in range(len(levels)):
        members = np.flatnonzero(owner == i)
        if len(members):
            least = np.sort(purity[members])[int(MIXED * len(members))]
            core = Histogram.of(values[:, members[purity[members] > least - 1e-4]])
            pure[i] = core.medians(levels[[i]], np.array(np.inf))[0]
    return pure
