"""What the WRFCM iteration hands on to the stage that refines it."""

from dataclasses import dataclass
from functools import cached_property

from napari_wrfcm._types import Array
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.segmentation.noise_level import Noise, remove_impulses


@dataclass(frozen=True)
class Clustering:
    problem: Problem
    noise: Noise
    m: float
    memberships: Array
    prototypes: Array
    estimate: Array  # x - r

    @classmethod
    def of(cls, problem: Problem, noise: Noise, m: float, step: Step) -> "Clustering":
        return cls(problem, noise, m, step.memberships, step.prototypes, problem.x - step.residual)

    @cached_property
    def repaired(self) -> Array:
        """The image without its impulses. Unlike the estimate, it keeps the texture of a class."""
        return remove_impulses(self.problem.grid, self.problem.x, self.noise)
