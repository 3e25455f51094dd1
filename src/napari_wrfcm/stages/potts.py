"""Sharp edges: relabel flat classes from each pixel's own value and its neighbours' labels.

Equation 13 labels a pixel by its window's mean, so a line of a middle class grows wherever a dark
class touches a bright one. A Potts model, solved by mean-field steps, draws no such line.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Window
from napari_wrfcm.lattice.jit import decay, f32, kernel, scratch
from napari_wrfcm.lattice.labels import agreement, strongest
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.stages.likelihood import Likelihood
from napari_wrfcm.stages.noise import Noise

GENTLE = 6.5  # a smoothness that keeps lines one pixel wide
THIN = 0.66  # of its neighbours agree with a pixel of a line two pixels wide, at most
DAMPING = 0.9  # All pixels move at once, and full steps could make them oscillate.


@dataclass(frozen=True)
class Potts:
    likelihood: Likelihood
    smoothness: float
    reach = 7  # in practice: a label's sway fades with each step

    @classmethod
    def fit(
        cls, problem: Problem, u: Array, noise: Noise, smoothness: float | None, *, fixed: bool
    ) -> Self:
        """Begin from the memberships u. Unless the prototypes are ``fixed``, fit them too."""
        grid, voters, x, u = problem.grid, _voters(problem.grid), problem.x, u.copy()

        def fit_likelihood() -> Likelihood:
            """Count mostly the pixels whose neighbours agree."""
            owner = grid.pick(strongest(u))
            weight = np.square(np.square(voters.mean(u)[owner, grid.index])) + 1e-3
            return Likelihood.fit(grid.pick(x), owner, weight, problem.start, noise, fixed)

        _relax(voters, fit_likelihood().evidence(x), u, GENTLE, steps=4)
        likelihood = fit_likelihood()
        if smoothness is None:
            # An impulse can explain any pixel, so firm smoothing would eat lines from their gaps.
            most = _outvoting(noise) if noise.rate.any() and _has_thin_class(grid, u) else np.inf
            evidence, smoothness = likelihood.evidence(x), GENTLE
            for _ in range(2):
                # Specks that are still unsettled would pass for detail, so try a higher value.
                _relax(voters, evidence, u, 1.5 * smoothness, steps=3)
                smoothness = min(_best_smoothness(voters, evidence, u), most)
        return cls(likelihood, smoothness)

    def relabel(self, problem: Problem, u: Array, log_prior: Array | None = None) -> Array:
        voters, evidence, u = _voters(problem.grid), self.likelihood.evidence(problem.x), u.copy()
        if log_prior is not None:
            evidence += log_prior
        # Gentle steps first let thin structures come back that the clustering has blurred away.
        _relax(voters, evidence, u, min(GENTLE, self.smoothness), steps=4)
        _relax(voters, evidence, u, self.smoothness, steps=10)
        return u


def _voters(grid: Grid) -> Window:
    return grid.window(lambda distance: 1 / np.maximum(distance, 1), centre=0)


def _has_thin_class(grid: Grid, u: Array) -> bool:
    owner = strongest(u)
    alike, owner = grid.pick(agreement(grid, owner)), grid.pick(owner)
    return bool((np.bincount(owner, alike) < THIN * np.bincount(owner)).any())


def _outvoting(noise: Noise) -> float:
    """Return the smoothness that just overrules an impulse which has a class's very value."""
    rate, span = noise.rate.max(), (noise.high - noise.low).max()
    odds = (1 - rate) / np.sqrt(2 * np.pi) / (rate / span)
    return round(1.5 + float(np.log1p(odds)), 1)


def _relax(voters: Window, evidence: Array, u: Array, smoothness: float, steps: int) -> None:
    grid = voters.grid
    pull = grid.inside * np.float32(max(smoothness, 1e-9)) / np.maximum(voters.total, 1e-6)
    votes, work = grid.zeros(len(u)), scratch(len(u) + 2)
    for _ in range(steps):
        voters.sum(u, votes)
        _follow_neighbours(evidence, votes, pull, np.float32(DAMPING), grid.spans, u, work)


def _best_smoothness(voters: Window, evidence: Array, u: Array) -> float:
    """Return the smoothness with which the neighbours best predict each pixel's value."""
    votes = voters.grid.pick(voters.mean(u))
    evidence = voters.grid.pick(evidence)
    likelihood = np.exp(np.maximum(evidence - evidence.max(axis=0), -40))
    growth, prior, fits = np.exp(2 * votes), np.ones_like(votes), []
    for _ in range(7):  # 2, 4, ..., 14
        prior *= growth
        predicted = np.einsum("ij,ij->j", prior, likelihood) / prior.sum(axis=0)
        fits.append(np.log(predicted).sum(dtype=float))
    return float(2 * (np.argmax(fits) + 1))


@kernel
def _follow_neighbours(
    evidence: Array,
    votes: Array,
    pull: Array,
    step: np.float32,
    spans: Array,
    u: Array,
    work: Array,
) -> None:
    """Move u a step towards softmax(evidence + pull * votes). Where pull is 0, u goes to 0."""
    classes = len(u)
    best, total = classes, classes + 1
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for i in range(classes):
            for j in range(size):
                before = work[best, j]
                work[i, j] = merit = evidence[i, at + j] + pull[at + j] * votes[i, at + j]
                work[best, j] = merit if (i == 0) | (merit > before) else before
        for i in range(classes):
            earlier = f32(i > 0)
            for j in range(size):
                work[i, j] = odds = decay(work[best, j] - work[i, j])
                work[total, j] = earlier * work[total, j] + odds
        for i in range(classes):
            for j in range(size):
                target = f32(pull[at + j] > 0) * work[i, j] / work[total, j]
                u[i, at + j] += step * (target - u[i, at + j])
