"""Memberships for classes that differ in spread: a cut lies nearer to the tighter class."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import f32, kernel, scratch
from napari_wrfcm.stages.classes.valleys import adjacent

COMMON_SPREAD = 1.5  # in units of the noise: differences much below it move no cut
NEAREST_CUT = 0.2  # of the gap: nearer lies a blurred edge's foot
AT_LEVEL = 0.1  # of the way to a cut: a pixel any nearer to its level is no surer


def class_spreads(deviations: Array, slopes: Array, levels: Array) -> Array:
    """Return how far each class varies in each channel, beyond what its mean slope explains."""
    spreads = np.sqrt(np.maximum(deviations**2 - slopes**2, 0))
    # Variation grows with brightness. A dark class that varies more is thin, and so mixed.
    brighter = levels[None] >= levels[:, None]
    return np.asarray(np.where(brighter, spreads, np.inf).min(axis=1))


def memberships(grid: Grid, x: Array, levels: Array, spreads: Array, m: float) -> Array:
    """Apply equation 13, with each distance counted as a share of the way to the nearest cut."""
    own, other = np.nonzero(adjacent(levels))
    line = levels[other] - levels[own]
    square = np.square(line).sum(axis=1) + 0.5  # Classes of one level are then alike everywhere.
    near, far = (
        np.sqrt(np.square(spreads[side] * line).sum(axis=1) / square + COMMON_SPREAD**2)
        for side in (own, other)
    )
    cut = np.clip(near / (near + far), NEAREST_CUT, 1 - NEAREST_CUT)
    normals = (line / (square * cut)[:, None]).astype(np.float32)
    u = grid.zeros(len(levels))
    _closeness(
        x,
        levels[own].astype(np.float32),
        normals,
        own.astype(np.int64),
        grid.spans,
        u,
        scratch(1)[0],
    )
    if m != 2:
        u = (u / np.maximum(u.max(axis=0), 1e-30)) ** np.float32(1 / (m - 1))
    u *= grid.inside / np.maximum(u.sum(axis=0), 1e-30)
    return u


@kernel
def _closeness(
    x: Array, origins: Array, normals: Array, own: Array, spans: Array, out: Array, along: Array
) -> None:
    """out_i = 1 / d_i^2, with d_i the largest (x - origin) . normal among the cuts of i."""
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for cut in range(len(own)):
            for channel in range(len(x)):
                origin, normal, earlier = (
                    origins[cut, channel],
                    normals[cut, channel],
                    f32(channel > 0),
                )
                for j in range(size):
                    along[j] = earlier * along[j] + (x[channel, at + j] - origin) * normal
            i = own[cut]
            for j in range(size):
                out[i, at + j] += max(along[j] - out[i, at + j], f32(0))
        for i in range(len(out)):
            for j in range(at, at + size):
                out[i, j] = f32(1) / (out[i, j] * out[i, j] + f32(AT_LEVEL**2))
