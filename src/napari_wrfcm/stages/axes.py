"""The directions, among an image's channels, along which its classes are told apart."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.score import pair_steps

MOST_AXES = 5  # unless there are more classes


def candidate_axes(grid: Grid, smoothed: Array, classes: int) -> list[Array]:
    """Return the minimum noise fraction and the principal components, as ``(axes, channels)``.

    Along each axis of the first, pixels two apart differ equally. So shade and noisy bands count
    for little, and a hue that fills whole regions for much. But so does anything smooth, such as
    an upsampled band, and therefore the second gives every channel the same variance.
    """
    if len(smoothed) == 1:
        return [np.ones((1, 1))]
    local, pairs, inside = np.zeros((len(smoothed),) * 2), 1, grid.inside
    for step in pair_steps(grid):
        first = grid.index[inside[grid.index + step] * inside[grid.index + 2 * step] > 0]
        difference = smoothed.take(first, axis=1) - smoothed.take(first + 2 * step, axis=1)
        local, pairs = local + difference.astype(float) @ difference.T, pairs + len(first)
    least = 0.01 * np.eye(len(local))  # A channel may be constant.
    local, total = local / pairs + least, np.cov(grid.pick(smoothed), bias=True)

    def principal(covariance: Array) -> Array:
        scale = np.sqrt(np.diag(covariance))
        directions = _eigen(total / np.outer(scale, scale))[0]
        return np.asarray(directions[: max(MOST_AXES, classes)] / scale)

    # Among hundreds of bands some faint direction is always smooth, so whiten only the main ones.
    main = principal(local)
    directions, variances = _eigen(main @ local @ main.T)
    white = directions / np.sqrt(variances)[:, None] @ main
    found = _eigen(white @ total @ white.T)[0] @ white, principal(total + least)
    return [axes / np.linalg.norm(axes, 2) for axes in found]  # Along none is the noise above 1.


def _eigen(covariance: Array) -> tuple[Array, Array]:
    """Return the directions in rows, and their variances, the largest first."""
    variances, directions = np.linalg.eigh(covariance)
    return directions.T[::-1], variances[::-1]
