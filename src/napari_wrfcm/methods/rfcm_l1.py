from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.partition import fill_moments
from napari_wrfcm.methods.residual_driven import PHI, Fidelity, ResidualDriven


@dataclass(frozen=True, kw_only=True)
class RfcmL1(ResidualDriven):
    """Residual-driven FCM for impulse noise: the fidelity is the sum of |r|."""

    phi: float = option(20.0, PHI, above=0)

    def fidelity(self, problem: Problem, window: Window) -> Fidelity:
        return l1(problem.x, window, self.phi * problem.std / 100)


def l1(x: Array, window: Window, beta: Array) -> Fidelity:
    """Return the fidelity sum beta S |r|, which a soft threshold minimises."""
    price = beta.astype(np.float32)[:, None] * window.total
    threshold = price / 2

    def update(pull: Array, residual: Array, moments: Array) -> float:
        mass = pull[-1]
        force = mass * x - pull[:-1]
        residual[:] = (force - np.clip(force, -threshold, threshold)) / np.maximum(mass, 1e-30)
        fill_moments(x, residual, moments)
        return float((price * np.abs(residual)).sum(dtype=float))

    return update
