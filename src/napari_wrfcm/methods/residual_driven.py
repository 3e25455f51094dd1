"""The solver of the residual-driven family, whose members differ only in their fidelity term."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods import cluster_kernels
from napari_wrfcm.methods.base import Problem, Step, WindowedMethod
from napari_wrfcm.methods.partition import Partition, fill_moments

PHI = "Penalty on the residual, in percent of the image's standard deviation."
XI = "How fast a residual's weight falls with its size. Higher values reject more outliers."

Fidelity = Callable[[Array, Array, Array], float]
"""Given ``pull``, update ``r`` and the moments of x - r, and return the objective's fidelity term.

With A_ij = sum_n k_nj u_in^m, ``pull`` holds sum_i A_ij v_i per channel, then sum_i A_ij.
"""


@dataclass(frozen=True, kw_only=True)
class ResidualDriven(WindowedMethod):
    """Cluster x - r, and estimate the noise r along with the classes (the paper's equation 4)."""

    @abstractmethod
    def fidelity(self, problem: Problem, window: Window) -> Fidelity: ...

    def steps(self, problem: Problem) -> Iterator[Step]:
        window = problem.grid.paper_window(self.window)
        return alternate(Partition(problem, self.m), window, self.fidelity(problem, window))


def alternate(partition: Partition, window: Window, fidelity: Fidelity) -> Iterator[Step]:
    """Update the memberships, the prototypes and the residual in turn, from r = 0."""
    x, grid = partition.problem.x, window.grid
    residual = grid.zeros(len(x))
    terms, sums = grid.zeros(len(x) + 1), grid.zeros(len(x) + 1)
    fill_moments(x, residual, terms)
    penalty = 0.0
    while True:
        step = partition.update(window.sum(terms, sums), window.total)
        objective = step.objective + penalty
        penalty = fidelity(window.sum(partition.mix(terms), sums), residual, terms)
        yield Step(step.memberships, step.prototypes, residual, objective, step.change)


def weighted_l2(x: Array, window: Window, beta: Array, xi: Array) -> Fidelity:
    """Return WRFCM's fidelity, sum beta S (w r)^2, with beta and xi per channel."""
    beta, xi = beta.astype(np.float32), xi.astype(np.float32)
    trust = window.grid.zeros(len(x))
    trust += window.total
    return lambda pull, residual, moments: cluster_kernels.update_weighted_residual(
        x, pull, window.total, beta, xi, window.grid.spans, residual, trust, moments
    )
