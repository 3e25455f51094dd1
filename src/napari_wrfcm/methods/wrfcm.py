"""The iteration at the heart of the default method."""

from collections.abc import Iterator
from dataclasses import dataclass

from napari_wrfcm.methods.base import Problem, Step, WindowedMethod
from napari_wrfcm.methods.options import PerChannel, per_channel
from napari_wrfcm.methods.partition import Partition
from napari_wrfcm.methods.residual_driven import alternate, weighted_l2
from napari_wrfcm.methods.wrfcm_paper import WrfcmPaper


@dataclass(frozen=True, kw_only=True)
class Wrfcm(WindowedMethod):
    """The paper's updates, with phi and xi for each channel and a weight on the neighbours."""

    phi: PerChannel = WrfcmPaper.phi
    xi: PerChannel = WrfcmPaper.xi
    neighbour_weight: float = 1.0

    def steps(self, problem: Problem) -> Iterator[Step]:
        channels = len(problem.x)
        beta = per_channel("phi", self.phi, channels) * problem.std / 100
        xi = per_channel("xi", self.xi, channels) * problem.unit**2
        window = problem.grid.paper_window(self.window, self.neighbour_weight)
        partition, fidelity = Partition(problem, self.m), weighted_l2(problem.x, window, beta, xi)
        for step in alternate(partition, window, fidelity):
            # The largest change never settles while a few outliers flip in and out.
            yield step._replace(change=partition.mean_change)
