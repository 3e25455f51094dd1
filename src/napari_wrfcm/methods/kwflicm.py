from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem, Step, WindowedMethod
from napari_wrfcm.methods.flicm import with_fuzzy_factor


@dataclass(frozen=True, kw_only=True)
class Kwflicm(WindowedMethod):
    """FLICM with a kernel distance and weighted neighbours (Gong et al. 2013)."""

    reconstructed = True

    def steps(self, problem: Problem) -> Iterator[Step]:
        grid = problem.grid
        values = grid.pick(problem.x)
        from_mean = np.linalg.norm(values - values.mean(axis=1, keepdims=True), axis=0)
        bandwidth = max(float(from_mean.var()), 1e-3)
        neighbours = grid.paper_window(self.window, centre=0)
        weights = _pair_weights(problem, grid.box_window(self.window), neighbours)

        def metric(square: Array) -> tuple[Array, Array]:
            kernel = np.exp(-np.minimum(square / bandwidth, 50))
            return 1 - kernel, kernel

        def neighbour_sum(field: Array) -> Array:
            total = np.zeros_like(field)
            for weight, offset in zip(weights, neighbours.offsets, strict=True):
                total += weight * np.roll(field, -offset, axis=1)
            return total

        return with_fuzzy_factor(problem, self.m, metric, neighbour_sum)


def _pair_weights(problem: Problem, box: Window, neighbours: Window) -> list[Array]:
    """Return w_nj for each neighbour n: above 2 k_nj where n is smoother than j's window."""
    grid = problem.grid
    mean = box.mean(problem.x)
    variance = np.maximum(box.mean(problem.x**2) - mean**2, 0)
    variation = (variance / ((mean - problem.floor) ** 2 + 1e-4)).mean(axis=0).astype(np.float32)
    typical = box.mean(variation[None])[0]

    def smoothness(offset: int) -> Array:
        excess = np.roll(variation, -offset) - typical
        return np.asarray(np.exp(-excess.clip(-30, 30)) * np.roll(grid.inside, -offset))

    total = sum(smoothness(offset) for offset in box.offsets) + np.float32(1e-30)
    return [
        k * grid.inside * (2 + np.where(np.roll(variation, -n) < typical, e, -e))
        for k, n in zip(neighbours.weights, neighbours.offsets, strict=True)
        for e in [smoothness(n) / total]
    ]
