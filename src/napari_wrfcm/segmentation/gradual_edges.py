"""Stage: relabel classes that shade into one another, as in MRI, micrographs and photographs.

A pixel on such an edge is a mixture, and belongs to the class that fills most of it. So the best
label comes from the best estimate of its value, cut halfway between the pure classes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, nearest, strongest
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.partition import Partition, moments_of
from napari_wrfcm.segmentation.clustering import Clustering
from napari_wrfcm.segmentation.histogram import Histogram
from napari_wrfcm.segmentation.smoothing import smooth, smooth_again

MOST_PASSES = 5
FINE_ANATOMY = 0.16  # Where this share of neighbours is of another class, one pass is best.
MIXED = 0.3  # the share of each class, nearest to its edges, that does not count for its level


@dataclass(frozen=True)
class GradualEdges:
    levels: Array
    passes: int

    @classmethod
    def fit(cls, clustering: Clustering, passes: int | None) -> Self:
        grid = clustering.problem.grid
        if passes is None:
            unlike = 1 - grid.pick(agreement(grid, strongest(clustering.memberships))).mean()
            passes = int(np.clip(round(FINE_ANATOMY / max(unlike, 1e-3)), 1, MOST_PASSES))
        denoised = _denoise(clustering, passes)
        free = clustering.problem.max_shift > 0
        histogram = Histogram.of(grid.pick(denoised))
        levels = histogram.medians(clustering.prototypes, np.where(free, np.inf, 0))
        return cls(np.where(free, _pure_levels(grid, denoised, levels), levels), passes)

    @property
    def halo(self) -> int:
        return self.passes + 3

    def refine(self, clustering: Clustering) -> tuple[Array, Array]:
        """Return the memberships and the denoised image."""
        denoised = _denoise(clustering, self.passes)
        problem: Problem = replace(clustering.problem, start=self.levels)
        step = Partition(problem, clustering.m).update(moments_of(denoised), problem.grid.inside)
        return step.memberships, denoised


def _denoise(clustering: Clustering, passes: int) -> Array:
    """Average the pixels that WRFCM's estimate, x - r, shows to be alike."""
    grid = clustering.problem.grid
    if not passes:
        return clustering.repaired
    return smooth_again(grid, smooth(grid, clustering.repaired, clustering.estimate), passes - 1)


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
