from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Method, Problem, Step
from napari_wrfcm.methods.options import option
from napari_wrfcm.methods.partition import fuzzy_c_means, moments_of

FRAMELET = np.array([[1, 2, 1], [2**0.5, 0, -(2**0.5)], [-1, 2, -1]]) / 4


@dataclass(frozen=True, kw_only=True)
class Wfcm(Method):
    """FCM on tight wavelet frame coefficients (after Wang et al. 2020), as an approximation."""

    reconstructed = True

    mu: float = option(0.6, "Weight of the median-filtered image.", at_least=0, below=1)

    def steps(self, problem: Problem) -> Iterator[Step]:
        grid, channels = problem.grid, len(problem.x)
        blend = (1 - self.mu) * problem.x + self.mu * grid.box_window(3).median(problem.x)
        features = grid.pack(_framelet(grid, grid.unpack(blend)))
        # The low-pass coefficients come first and stand for the intensity. The rest start at 0.
        details = ((0, 0), (0, len(features) - channels))
        start = np.pad(problem.start, details)
        max_shift = np.broadcast_to(problem.max_shift, problem.start.shape)
        in_features = replace(
            problem, start=start, max_shift=np.pad(max_shift, details, constant_values=np.inf)
        )
        for step in fuzzy_c_means(in_features, self.m, moments_of(features)):
            yield step._replace(prototypes=step.prototypes[:, :channels])


def _framelet(grid: Grid, planes: Array) -> Array:
    """Return one level of the undecimated piecewise-linear B-spline framelet."""
    if not grid.mask.all():  # Extend the image past the mask's edge, as past its own.
        sampling = [step or 1e6 for step in grid.spacing]
        nearest = ndimage.distance_transform_edt(
            ~grid.mask, sampling, return_distances=False, return_indices=True
        )
        planes = planes[:, *nearest]
    for axis, step in enumerate(grid.spacing, 1):
        if step is not None:
            planes = np.concatenate([ndimage.correlate1d(planes, h, axis) for h in FRAMELET])
    return planes
