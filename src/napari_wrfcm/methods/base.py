"""What every method is given and gives back, and the loop that runs it."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.options import Options, option

WINDOW = "Width of the neighbourhood, in pixels."
WINDOWS = (3, 5, 7, 9)


@dataclass(frozen=True)
class Problem:
    """An image to cluster. Its values are centred, since squares cancel badly in float32."""

    grid: Grid
    x: Array  # field, one row per channel
    start: Array  # (classes, channels)
    max_shift: Array  # (classes, channels): how far each prototype may move from its start
    centre: Array  # (channels,): x * unit + centre is on the paper's scale of 0..255
    unit: Array  # (channels,)
    std: Array  # (channels,): of the whole image, on the paper's scale

    @property
    def floor(self) -> Array:
        """The x that stands for no light, as (channels, 1). Signed channels give their least."""
        return np.asarray(
            np.minimum(-self.centre / self.unit, self.grid.pick(self.x).min(axis=1))[:, None]
        )

    def hold(self, prototypes: Array) -> Array:
        """Keep prototypes within ``max_shift`` of their start."""
        low, high = self._limits
        return np.asarray(np.minimum(np.maximum(prototypes, low), high))

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        return self.start - self.max_shift, self.start + self.max_shift


class Step(NamedTuple):
    """The state after one iteration. The next iteration may overwrite the arrays."""

    memberships: Array
    prototypes: Array
    residual: Array | None  # None where a method does not model the noise
    objective: float
    change: float


class Solution(NamedTuple):
    last: Step
    objective: list[float]
    change: list[float]
    converged: bool


def fuzziness_option() -> Any:
    return option(2.0, "Fuzziness. Higher values give softer memberships.", above=1)


def max_num_iter_option(default: int) -> Any:
    return option(default, "Stop after this many iterations.", at_least=1)


@dataclass(frozen=True, kw_only=True)
class Method(Options, ABC):
    """A clustering method. Its fields are its options, and its docstring is shown to users."""

    m: float = fuzziness_option()
    max_num_iter: int = max_num_iter_option(100)
    tol: float = option(1e-6, "Stop when no membership changes by this much.", at_least=0)

    @abstractmethod
    def steps(self, problem: Problem) -> Iterator[Step]:
        """Iterate without end."""

    @property
    def reach(self) -> int:
        """How many pixels the window extends from its centre."""
        return 1

    def solve(self, problem: Problem, progress: Progress = silent) -> Solution:
        objective: list[float] = []
        change: list[float] = []
        for step in itertools.islice(self.steps(problem), self.max_num_iter):
            objective.append(step.objective)
            change.append(step.change)
            progress("Clustering", len(change) / self.max_num_iter)
            if step.change < self.tol:
                break
        return Solution(step, objective, change, step.change < self.tol)


@dataclass(frozen=True, kw_only=True)
class WindowedMethod(Method):
    """A method that looks at each pixel's neighbours."""

    window: int = option(3, WINDOW, choices=WINDOWS)

    @property
    def reach(self) -> int:
        return self.window // 2
