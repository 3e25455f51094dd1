"""Stage: tell flat classes with sharp edges from classes that shade into one another."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import agreement, from_nearest, strongest
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import option
from napari_wrfcm.stages.prepare.noise import Noise
from napari_wrfcm.stages.refine.averaging import AveragingOptions
from napari_wrfcm.stages.refine.sharp_edges import GENTLE, SharpEdges, SharpOptions

MOST_COVARIANCE = 0.015  # between neighbours, as a share of the noise's variance
MIXED = 2  # the most that sharp edges scatter, relative to the rest
ENOUGH_PIXELS = 50


@dataclass(frozen=True, kw_only=True)
class EdgeOptions(AveragingOptions, SharpOptions):
    edges: str | None = option(
        None,
        "Whether classes are flat and meet at sharp edges, or shade into one another.",
        kind=str,
        choices=("sharp", "gradual"),
    )
    refine: bool = option(True, "Refine the boundaries and the residual after clustering.")


def edge_kind(problem: Problem, step: Step, noise: Noise) -> str:
    flat = _leaves_only_noise(problem, step.memberships)
    if not flat and noise.rate.any():
        # Rejecting impulses erodes thin structures, and what it removed would pass for texture.
        restored, _ = SharpEdges.fit(problem, step, noise, GENTLE).refine(problem, step)
        flat = _leaves_only_noise(problem, restored)
    return "sharp" if flat and not _has_mixed_edges(problem, step) else "gradual"


def _has_mixed_edges(problem: Problem, step: Step) -> bool:
    """Tell whether pixels on edges lie farther from every level than the others do.

    A slight blur on a few edges is lost in the covariance of the whole image.
    """
    grid = problem.grid
    on_edge = grid.pick(agreement(grid, strongest(step.memberships))) < 0.8
    left = from_nearest(grid.pick(problem.x), step.prototypes.astype(np.float32))
    square = np.square(left.clip(-3, 3)).mean(axis=0)  # Clipping tames impulses.
    if min(on_edge.sum(), (~on_edge).sum()) < ENOUGH_PIXELS:
        return False
    return bool(square.mean(where=on_edge) > MIXED * max(square.mean(where=~on_edge), 1))


def _leaves_only_noise(problem: Problem, u: Array) -> bool:
    """Take each class's mean from the image, and see whether neighbours are then independent.

    Noise is independent from pixel to pixel. Texture, shading and blurred edges are not.
    """
    grid = problem.grid
    owner = grid.pick(strongest(u)).astype(np.intp)
    sizes = np.maximum(np.bincount(owner), 1)

    def centred(values: Array) -> Array:
        return np.asarray(values - np.float32(np.bincount(owner, values) / sizes).take(owner))

    left = grid.zeros(1)
    for channel in grid.pick(problem.x):
        left[0][grid.index] = centred(centred(channel).clip(-3, 3))  # Clipping tames impulses.
        covariance = (left * grid.ring.mean(left)).sum() / len(owner)
        if covariance > MOST_COVARIANCE + 1 / np.sqrt(len(owner)):
            return False
    return True
