from dataclasses import dataclass

from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.residual_driven import Fidelity, ResidualDriven
from napari_wrfcm.methods.rfcm_l1 import l1


@dataclass(frozen=True, kw_only=True)
class DsfcmN(ResidualDriven):
    """Deviation-sparse FCM with neighbours (Zhang et al. 2019)."""

    reconstructed = True

    sparsity: float = option(
        0.25, "Penalty on deviations (lambda), as a share of the standard deviation.", above=0
    )

    def fidelity(self, problem: Problem, window: Window) -> Fidelity:
        return l1(problem.x, window, self.sparsity * problem.std)
