from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.morphology import reconstruction

from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.methods.base import Problem, Solution, Step, WindowedMethod
from napari_wrfcm.methods.partition import fuzzy_c_means, moments_of


@dataclass(frozen=True, kw_only=True)
class Frfcm(WindowedMethod):
    """FCM after morphological reconstruction, with filtered memberships (Lei et al. 2018).

    Colour channels are reconstructed one by one, where the authors rank colours by their
    principal components.
    """

    def steps(self, problem: Problem) -> Iterator[Step]:
        grid = problem.grid
        size = [1 if step is None else self.window for step in grid.spacing]
        planes = [
            -_open(-_open(x, grid.mask, size), grid.mask, size) for x in grid.unpack(problem.x)
        ]
        return fuzzy_c_means(problem, self.m, moments_of(grid.pack(np.array(planes))))

    def solve(self, problem: Problem, progress: Progress = silent) -> Solution:
        solution = super().solve(problem, progress)
        u = problem.grid.box_window(self.window).median(solution.last.memberships)
        u += problem.grid.inside * np.float32(1e-12)  # All of a pixel's medians can be zero.
        u /= np.maximum(u.sum(axis=0), 1e-30)
        return solution._replace(last=solution.last._replace(memberships=u))


def _open(x: Array, mask: Array, size: list[int]) -> Array:
    """Erode, then reconstruct by dilation. Pixels outside the mask neither erode nor conduct."""
    ceiling = np.where(mask, x, x.min())
    eroded = ndimage.minimum_filter(np.where(mask, x, x.max()), size, mode="nearest")
    touching = np.ones([min(n, 3) for n in size], bool)
    return np.asarray(reconstruction(np.minimum(eroded, ceiling), ceiling, footprint=touching))
