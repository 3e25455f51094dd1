from dataclasses import dataclass

from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.residual_driven import PHI, Fidelity, ResidualDriven, weighted_l2


@dataclass(frozen=True, kw_only=True)
class RfcmL2(ResidualDriven):
    """Residual-driven FCM for Gaussian noise: the fidelity is the sum of r squared."""

    phi: float = option(1.0, PHI, above=0)

    def fidelity(self, problem: Problem, window: Window) -> Fidelity:
        beta = self.phi * problem.std / 100
        # Equation 18 as printed carries a factor of 2 that the true minimiser lacks.
        update = weighted_l2(problem.x, window, beta / 2, xi=0 * beta)
        return lambda pull, residual, moments: 2 * update(pull, residual, moments)
