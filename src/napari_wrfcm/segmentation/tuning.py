"""Stage: set WRFCM's own parameters from the measured noise."""

from dataclasses import replace

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import nearest
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import per_channel, plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.histogram import gaps
from napari_wrfcm.segmentation.noise_level import Noise, remove_impulses

STIFFNESS = 5  # 2 beta in equation 18
OUTLIER = 1.5  # Pixels are rejected this many of their class's standard deviations from it.
FAINT = 2.3  # Classes nearer than this, in units of the noise, need a wider window.
VOTE = {False: 3.66, True: 10.0}  # the neighbours' weights together, by whether classes are faint


def tune(method: Wrfcm, problem: Problem, noise: Noise) -> Wrfcm:
    """Fill in phi, xi, the window and the neighbours' weight, where the user has not."""
    grid, gap = problem.grid, max(gaps(problem.start).min(), 1e-3)
    phi = plain(50 * STIFFNESS / problem.std) if method.phi is None else method.phi
    stiffness = per_channel("phi", phi, len(problem.x)) * problem.std / 50
    xi = plain(_xi(problem, noise, stiffness)) if method.xi is None else method.xi
    # In three dimensions the smallest window already has neighbours enough.
    faint = bool(gap < FAINT) and sum(step is not None for step in grid.spacing) == 2
    window = method.window or (5 if faint else 3)
    weight = method.neighbour_weight
    if weight is None:
        # The neighbours matter less as the contrast grows, but they must outvote an impulse.
        vote = VOTE[faint] * min(1, 4 / gap**2 + 10 * noise.rate.max())
        weight = float(vote / grid.paper_window(window, centre=0).weights.sum(dtype=float))
    return replace(method, phi=phi, xi=xi, window=window, neighbour_weight=weight)


def _xi(problem: Problem, noise: Noise, stiffness: Array) -> Array:
    if not noise.rate.any():
        return np.zeros(len(problem.x))  # Without impulses, rejecting pixels only erodes detail.
    values = problem.grid.pick(remove_impulses(problem.grid, problem.x, noise))
    spread = (values - problem.start.T[:, nearest(values, problem.start)]).std(axis=1)
    limit = OUTLIER * np.maximum(spread, 1) * problem.unit
    # Equations 18 and 7 let go of a pixel beyond (1 + 2 beta / sqrt(e)) / (2 sqrt(xi)).
    return np.asarray((noise.rate > 0) * ((1 + stiffness * np.exp(-0.5)) / (2 * limit)) ** 2)
