from dataclasses import dataclass

import numpy as np

from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.residual_driven import PHI, XI, Fidelity, ResidualDriven, weighted_l2


@dataclass(frozen=True, kw_only=True)
class WrfcmPaper(ResidualDriven):
    """WRFCM exactly as printed by Wang, Pedrycz, Li and Zhou (equations 13, 14, 18 and 7)."""

    phi: float = option(7.5, PHI, above=0)
    xi: float = option(0.0008, XI, at_least=0)

    def fidelity(self, problem: Problem, window: Window) -> Fidelity:
        beta = self.phi * problem.std / 100
        return weighted_l2(problem.x, window, beta, np.full_like(beta, self.xi))
