"""FCM_S1 and FCM_S2, which differ only in their filter."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Window
from napari_wrfcm.methods.base import Problem, Step, WindowedMethod
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.partition import fuzzy_c_means, moments_of


@dataclass(frozen=True, kw_only=True)
class _FcmS(WindowedMethod):
    """D = |x - v|^2 + alpha |filtered x - v|^2."""

    reconstructed = True

    alpha: float = option(3.8, "Weight of the filtered image against the original.", at_least=0)

    @abstractmethod
    def filtered(self, box: Window, x: Array) -> Array: ...

    def steps(self, problem: Problem) -> Iterator[Step]:
        filtered = self.filtered(problem.grid.box_window(self.window), problem.x)
        moments = moments_of(problem.x) + self.alpha * moments_of(filtered)
        return fuzzy_c_means(problem, self.m, moments, weight=1 + self.alpha)


class FcmS1(_FcmS):
    """FCM on each pixel and its window's mean (Chen and Zhang 2004)."""

    def filtered(self, box: Window, x: Array) -> Array:
        return box.mean(x)


class FcmS2(_FcmS):
    """FCM on each pixel and its window's median (Chen and Zhang 2004)."""

    def filtered(self, box: Window, x: Array) -> Array:
        return box.median(x)
