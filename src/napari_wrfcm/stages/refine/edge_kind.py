"""Stage: tell flat classes with sharp edges from classes that shade into one another."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import option
from napari_wrfcm.stages.prepare.noise import Noise
from napari_wrfcm.stages.refine.gradual_edges import GradualOptions
from napari_wrfcm.stages.refine.sharp_edges import GENTLE, SharpEdges, SharpOptions

MOST_COVARIANCE = 0.015  # between neighbours, as a share of the noise's variance


@dataclass(frozen=True, kw_only=True)
class EdgeOptions(GradualOptions, SharpOptions):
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
    return "sharp" if flat else "gradual"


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
        left[0, grid.index] = centred(centred(channel).clip(-3, 3))  # Clipping tames impulses.
        covariance = np.mean(grid.pick(left * grid.ring.mean(left)), dtype=float)
        if covariance > MOST_COVARIANCE + 1 / np.sqrt(len(owner)):
            return False
    return True
