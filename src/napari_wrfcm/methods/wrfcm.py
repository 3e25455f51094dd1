"""The default method's options and its iteration. Its other stages are in ``segmentation``."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from napari_wrfcm.methods.base import WINDOW, WINDOWS, Method, Problem, Step, max_num_iter_option
from napari_wrfcm.methods.options import PerChannel, option, per_channel
from napari_wrfcm.methods.partition import Partition
from napari_wrfcm.methods.residual_driven import PHI, XI, alternate, weighted_l2


def _measured(help: str, **rules: Any) -> Any:
    return option(None, help, per_channel=True, **rules)


@dataclass(frozen=True, kw_only=True)
class Wrfcm(Method):
    """WRFCM that measures the noise, sets its own parameters, and then refines the boundaries."""

    max_num_iter: int = max_num_iter_option(50)
    tol: float = option(
        0.01, "Stop when a pixel's memberships change by less than this on average.", at_least=0
    )
    window: int | None = option(None, WINDOW, kind=int, choices=WINDOWS)
    sigma: PerChannel | None = _measured("Standard deviation of the noise.", at_least=0)
    impulse_rate: PerChannel | None = _measured(
        "Share of the pixels that impulses have replaced.", at_least=0, below=1
    )
    phi: PerChannel | None = _measured(PHI, above=0)
    xi: PerChannel | None = _measured(XI, at_least=0)
    neighbour_weight: float | None = option(
        None, "Weight of a pixel's neighbours. The paper's is 1; less keeps detail.", at_least=0
    )
    edges: str | None = option(
        None,
        "Whether classes are flat and meet at sharp edges, or shade into one another.",
        kind=str,
        choices=("sharp", "gradual"),
    )
    smoothness: float | None = option(
        None, "With sharp edges: how strongly a pixel follows its neighbours' labels.", at_least=0
    )
    passes: int | None = option(
        None, "With gradual edges: rounds of smoothing.", kind=int, at_least=0, below=13
    )
    background: bool = option(True, "Set apart a noise-free background, as of a stripped scan.")
    hot_pixels: bool = option(True, "Repair lone pixels far outside the image's range.")
    rare_classes: bool = option(True, "Prefer a small distinct class to splitting a large one.")
    refine: bool = option(True, "Refine the boundaries and the residual after clustering.")

    @property
    def reach(self) -> int:
        return (self.window or 3) // 2

    def steps(self, problem: Problem) -> Iterator[Step]:
        """Iterate as the paper does, once ``segmentation.tuning`` has filled in the options."""
        if self.phi is None or self.xi is None or self.neighbour_weight is None:
            raise ValueError("phi, xi and neighbour_weight must be measured first: call segment.")
        channels = len(problem.x)
        beta = per_channel("phi", self.phi, channels) * problem.std / 100
        xi = per_channel("xi", self.xi, channels) * problem.unit**2
        window = problem.grid.paper_window(2 * self.reach + 1, self.neighbour_weight)
        partition = Partition(problem, self.m)
        for step in alternate(partition, window, weighted_l2(problem.x, window, beta, xi)):
            # The largest change never settles while a few outliers flip in and out.
            yield step._replace(change=partition.mean_change)
