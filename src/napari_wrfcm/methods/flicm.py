from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.methods.base import Problem, Step, WindowedMethod
from napari_wrfcm.methods.partition import moved


@dataclass(frozen=True, kw_only=True)
class Flicm(WindowedMethod):
    """Fuzzy local information c-means (Krinidis and Chatzis 2010), with squared distances."""

    def steps(self, problem: Problem) -> Iterator[Step]:
        neighbours = problem.grid.paper_window(self.window, centre=0)
        return with_fuzzy_factor(problem, self.m, lambda square: (square, 1), neighbours.sum)


def with_fuzzy_factor(
    problem: Problem,
    m: float,
    metric: Callable[[Array], tuple[Array, Array | int]],
    neighbour_sum: Callable[[Array], Array],
) -> Iterator[Step]:
    """Iterate with D + G, where G_ij sums (1 - u_in)^m D_in over the neighbours.

    ``metric`` turns squared distances into D, and into each pixel's weight in the prototypes.
    """
    x, inside, v = problem.x, problem.grid.inside, problem.start
    u = None
    while True:
        square = np.square(x - v.astype(np.float32)[:, :, None]).sum(axis=1)
        distance, weight = metric(square)
        distance = distance * inside
        before = _memberships(distance, m) * inside if u is None else u
        factor = neighbour_sum(np.abs(1 - before) ** m * distance)
        u = _memberships(distance + factor, m) * inside
        powered = u**m
        objective = float((powered * distance + factor).sum(dtype=float))
        powered *= weight
        sums = np.stack([(powered * channel).sum(axis=1) for channel in x], axis=1)
        v = moved(problem, v, sums, powered.sum(axis=1))
        yield Step(u, v, None, objective, float(np.abs(u - before).max()))


def _memberships(distance: Array, m: float) -> Array:
    distance = np.maximum(distance, 1e-9)
    closeness = (distance.min(axis=0) / distance) ** (1 / (m - 1))
    return np.asarray(closeness / closeness.sum(axis=0))
