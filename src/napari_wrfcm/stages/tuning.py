"""Set WRFCM's own parameters from the measured noise."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import from_nearest
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import PerChannel, per_channel, plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.noise import Noise

STIFFNESS = 5  # 2 beta in equation 18
IMPULSE = 1.5  # Under impulses, pixels are rejected this many of their class's deviations from it.
FAINT = 2.3  # Classes nearer than this, in units of the noise, need a wider window.
VOTE = {False: 3.66, True: 10.0}  # the neighbours' weights together, by whether classes are faint


def tune(
    problem: Problem,
    repaired: Array,
    noise: Noise,
    phi: PerChannel | None = None,
    xi: PerChannel | None = None,
    window: int | None = None,
    neighbour_weight: float | None = None,
) -> Wrfcm:
    """Fill in what is not given. ``repaired`` is the problem's image without its impulses."""
    grid, gap = problem.grid, max(gaps(problem.start).min(), 1e-3)
    phi = plain(50 * STIFFNESS / problem.std) if phi is None else phi
    stiffness = per_channel("phi", phi, len(problem.x)) * problem.std / 50
    xi = plain(_xi(problem, repaired, noise, stiffness)) if xi is None else xi
    # In three dimensions the smallest window already has neighbours enough.
    faint = bool(gap < FAINT) and sum(step is not None for step in grid.spacing) == 2
    window = window or (5 if faint else 3)
    if neighbour_weight is None:
        # The neighbours matter less as the contrast grows, but they must outvote an impulse.
        vote = VOTE[faint] * min(1, 4 / gap**2 + 10 * noise.rate.max())
        neighbour_weight = float(vote / grid.paper_window(window, 1, 0).weights.sum(dtype=float))
    return Wrfcm(phi=phi, xi=xi, window=window, neighbour_weight=neighbour_weight)


def _xi(problem: Problem, repaired: Array, noise: Noise, stiffness: Array) -> Array:
    if not noise.rate.any():  # Then rejecting pixels only erodes detail.
        return np.zeros(len(problem.x))
    spread = from_nearest(problem.grid.pick(repaired), problem.start).std(axis=1)
    limit = np.where(noise.rate > 0, IMPULSE * np.maximum(spread, 1), np.inf)
    # Equations 18 and 7 reject a pixel beyond (1 + 2 beta / sqrt(e)) / (2 sqrt(xi)).
    return np.asarray(((1 + stiffness * np.exp(-0.5)) / (2 * limit * problem.unit)) ** 2)
