"""Stage: set WRFCM's own parameters from the measured noise."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import from_nearest
from napari_wrfcm.methods.base import (
    WINDOW,
    WINDOWS,
    Problem,
    fuzziness_option,
    max_num_iter_option,
)
from napari_wrfcm.methods.options import Options, PerChannel, measured, option, per_channel, plain
from napari_wrfcm.methods.residual_driven import PHI, XI
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.prepare.noise import Noise

DRIFT = 0.25  # how far a prototype may move, as a share of the way to the next one
STIFFNESS = 5  # 2 beta in equation 18
OUTLIER = 1.5  # Pixels are rejected this many of their class's standard deviations from it.
FAINT = 2.3  # Classes nearer than this, in units of the noise, need a wider window.
VOTE = {False: 3.66, True: 10.0}  # the neighbours' weights together, by whether classes are faint


@dataclass(frozen=True, kw_only=True)
class TuningOptions(Options):
    m: float = fuzziness_option()
    max_num_iter: int = max_num_iter_option(50)
    tol: float = option(
        0.01, "Stop when a pixel's memberships change by less than this on average.", at_least=0
    )
    window: int | None = option(None, WINDOW, kind=int, choices=WINDOWS)
    phi: PerChannel | None = measured(PHI, above=0)
    xi: PerChannel | None = measured(XI, at_least=0)
    neighbour_weight: float | None = option(
        None, "Weight of a pixel's neighbours. The paper's is 1; less keeps detail.", at_least=0
    )


def tune(problem: Problem, repaired: Array, noise: Noise, options: TuningOptions) -> Wrfcm:
    """Fill in phi, xi, the window and the neighbours' weight, where the user has not.

    ``repaired`` is the problem's image without its impulses.
    """
    grid, gap = problem.grid, max(gaps(problem.start).min(), 1e-3)
    phi = plain(50 * STIFFNESS / problem.std) if options.phi is None else options.phi
    stiffness = per_channel("phi", phi, len(problem.x)) * problem.std / 50
    xi = plain(_xi(problem, repaired, noise, stiffness)) if options.xi is None else options.xi
    # In three dimensions the smallest window already has neighbours enough.
    faint = bool(gap < FAINT) and sum(step is not None for step in grid.spacing) == 2
    window = options.window or (5 if faint else 3)
    weight = options.neighbour_weight
    if weight is None:
        # The neighbours matter less as the contrast grows, but they must outvote an impulse.
        vote = VOTE[faint] * min(1, 4 / gap**2 + 10 * noise.rate.max())
        weight = float(vote / grid.paper_window(window, centre=0).weights.sum(dtype=float))
    return Wrfcm(
        m=options.m,
        max_num_iter=options.max_num_iter,
        tol=options.tol,
        phi=phi,
        xi=xi,
        window=window,
        neighbour_weight=weight,
    )


def limit_drift(start: Array, max_shift: Array) -> Array:
    """Hold each prototype near its start.

    Every pixel pulls a little on every prototype, so a large class would swallow a rare one.
    """
    return np.asarray(np.minimum(max_shift, DRIFT * gaps(start)[:, None]))


def _xi(problem: Problem, repaired: Array, noise: Noise, stiffness: Array) -> Array:
    # With neither outliers nor impulses, letting go of pixels only erodes detail.
    limit = np.full(len(problem.x), problem.far)
    if noise.rate.any():
        spread = from_nearest(problem.grid.pick(repaired), problem.start).std(axis=1)
        limit = np.where(noise.rate > 0, np.minimum(OUTLIER * np.maximum(spread, 1), limit), limit)
    # Equations 18 and 7 let go of a pixel beyond (1 + 2 beta / sqrt(e)) / (2 sqrt(xi)).
    return np.asarray(((1 + stiffness * np.exp(-0.5)) / (2 * limit * problem.unit)) ** 2)
