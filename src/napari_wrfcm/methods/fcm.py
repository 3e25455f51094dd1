from collections.abc import Iterator
from dataclasses import dataclass

from napari_wrfcm.methods.base import Method, Problem, Step
from napari_wrfcm.methods.partition import fuzzy_c_means, moments_of


@dataclass(frozen=True, kw_only=True)
class Fcm(Method):
    """Plain fuzzy c-means (Bezdek), which ignores a pixel's neighbours."""

    def steps(self, problem: Problem) -> Iterator[Step]:
        return fuzzy_c_means(problem, self.m, moments_of(problem.x))
