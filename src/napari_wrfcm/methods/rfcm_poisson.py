from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.partition import fill_moments
from napari_wrfcm.methods.residual_driven import PHI, Fidelity, ResidualDriven


@dataclass(frozen=True, kw_only=True)
class RfcmPoisson(ResidualDriven):
    """Residual-driven FCM for Poisson noise: the fidelity is the sum of (x - r) - x log(x - r)."""

    phi: float = option(200.0, PHI, above=0)

    def fidelity(self, problem: Problem, window: Window) -> Fidelity:
        grid = problem.grid
        floor = problem.floor
        counts = grid.pick(problem.x) - floor
        price = (self.phi * problem.std / 100)[:, None] * grid.pick(window.total)

        def update(pull: Array, residual: Array, moments: Array) -> float:
            pull = grid.pick(pull).astype(float)
            mass = np.maximum(pull[-1], 1e-30)
            # y = x - r is the positive root of 2 mass y^2 - b y - price x = 0.
            b = 2 * (pull[:-1] - mass * floor) - price
            y = (b + np.sqrt(b * b + 8 * mass * price * counts)) / (4 * mass)
            residual[:, grid.index] = counts - y
            fill_moments(problem.x, residual, moments)
            return float((price * (y - counts * np.log(np.maximum(y, 1e-30)))).sum())

        return update
