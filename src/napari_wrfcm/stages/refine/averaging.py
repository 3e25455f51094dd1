"""The best estimate of each pixel's value, from as much averaging as the noise asks for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import agreement, nearest, strongest
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import option
from napari_wrfcm.stages.prepare.noise import MEDIAN_VARIANCE, Noise, NoiseOptions
from napari_wrfcm.stages.prepare.smoothing import smooth, smooth_again

MOST_PASSES = 5
FINE_ANATOMY = 0.16  # Where this share of neighbours is of another class, one pass is best.
ALL_NOISE = 0.9  # Flat pixels that vary by this share of sigma show that sigma holds no detail.
ENOUGH_PIXELS = 400  # of a class, to measure its noise


@dataclass(frozen=True, kw_only=True)
class AveragingOptions(NoiseOptions):
    passes: int | None = option(
        None, "With gradual edges: rounds of smoothing.", kind=int, at_least=0, below=13
    )
    blend: float | None = option(
        None, "With gradual edges: how much of the smoothing is used.", at_least=0, at_most=1
    )


@dataclass(frozen=True)
class Averaging:
    passes: int
    blend: float
    noise: Noise

    @classmethod
    def fit(
        cls, problem: Problem, step: Step, repaired: Array, noise: Noise, options: AveragingOptions
    ) -> Self:
        grid, passes, blend = problem.grid, options.passes, options.blend
        if passes is None:
            unlike = 1 - grid.pick(agreement(grid, strongest(step.memberships))).mean()
            passes = int(np.clip(round(FINE_ANATOMY / max(unlike, 1e-3)), 1, MOST_PASSES))
        if blend is None:  # Only fine detail suffers from smoothing.
            is_set = options.passes is not None or options.sigma is not None
            blend = 1 if is_set or passes > 1 else _share_of_noise(problem, step, repaired, noise)
        return cls(passes, float(blend), noise)

    def apply(self, problem: Problem, step: Step, repaired: Array) -> Array:
        """Average the pixels that WRFCM's estimate, x - r, shows to be alike."""
        if problem.far < np.inf and step.residual is not None:
            let_go = np.square(step.residual).sum(axis=0) > (problem.far / 2) ** 2
            repaired = np.where(let_go, problem.x - step.residual, repaired)
        if not self.passes:
            return repaired
        smoothed = smooth(problem.grid, repaired, problem.x - step.residual)
        smoothed = smooth_again(problem.grid, smoothed, self.passes - 1)
        if self.blend < 1:
            smoothed -= np.float32(1 - self.blend) * (smoothed - repaired)
        return smoothed


def _share_of_noise(problem: Problem, step: Step, repaired: Array, noise: Noise) -> float:
    """Measure the noise again where the classes are flattest, since detail inflates sigma.

    Noise may grow with brightness, so the darkest class has no say. Nor have clipped pixels.
    """
    grid, levels = problem.grid, step.prototypes
    median, slope = (grid.pick(field) for field in grid.ring.median_and_range(repaired))
    square = np.square(grid.pick(repaired) - median).mean(axis=0)
    square /= 1 + MEDIAN_VARIANCE / len(grid.ring.offsets)
    unclipped = (median < noise.high[:, None] - 1e-3).all(axis=0)
    owner, slope, least = nearest(median, levels), slope.max(axis=0), ALL_NOISE**2
    for i in np.argsort(levels.mean(axis=1))[1:]:
        members = np.flatnonzero(unclipped & (owner == i))
        if len(members) >= ENOUGH_PIXELS:
            own = slope.take(members)
            flat = own <= np.partition(own, len(own) // 4)[len(own) // 4] + 1e-3
            least = min(least, square.take(members.compress(flat)).mean(dtype=float))
    # Repairing impulses hides noise from this measure, and leaves errors of its own.
    return round(min(float(least**0.5 / ALL_NOISE + 5 * noise.rate.max()), 1), 2)
