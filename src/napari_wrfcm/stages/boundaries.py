"""Gradual edges: memberships by decision boundaries, which lie nearer to the tighter class.

A pixel on such an edge is a mixture, and belongs to the class that fills most of it.
"""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import f32, kernel, scratch
from napari_wrfcm.stages.histogram import distances

COMMON_SPREAD = 1.5  # in units of the noise: differences much below it move no boundary
NEAREST_BOUNDARY = 0.2  # of the way to the next class: nearer lies a blurred edge's foot
AT_PROTOTYPE = 0.1  # of the way to a boundary: a pixel any nearer to its prototype is no surer


class Boundaries(NamedTuple):
    """A plane between each class and each of its neighbours."""

    own: Array  # the class
    origins: Array  # its prototype
    normals: Array  # (x - origin) . normal is 1 on the plane

    @classmethod
    def between(cls, prototypes: Array, spreads: Array) -> "Boundaries":
        own, other = np.nonzero(adjacent(prototypes) | (len(prototypes) == 1))
        line = prototypes[other] - prototypes[own]
        square = np.square(line).sum(axis=1) + 0.5  # Classes of one value are alike everywhere.
        here, there = (
            np.sqrt(np.square(spreads[side] * line).sum(axis=1) / square + COMMON_SPREAD**2)
            for side in (own, other)
        )
        way = np.clip(here / (here + there), NEAREST_BOUNDARY, 1 - NEAREST_BOUNDARY)
        normals = line / (square * way)[:, None]
        return cls(own, prototypes[own].astype(np.float32), normals.astype(np.float32))

    def owners(self, points: Array) -> Array:
        """Return the class of each of a few ``(points, axes)``."""
        along = self.normals @ points.T - (self.normals * self.origins).sum(axis=1)[:, None]
        first = self.own.searchsorted(np.arange(self.own[-1] + 1))
        return np.asarray(np.maximum.reduceat(along, first).argmin(axis=0))

    def memberships(self, grid: Grid, x: Array, m: float) -> Array:
        """Apply equation 13, with each distance as a share of the way to a boundary."""
        u = grid.zeros(int(self.own[-1]) + 1)
        own = self.own.astype(np.int64)
        _closeness(x, self.origins, self.normals, own, grid.spans, u, scratch(1)[0])
        if m != 2:
            u = (u / np.maximum(u.max(axis=0), 1e-30)) ** np.float32(1 / (m - 1))
        u *= grid.inside / np.maximum(u.sum(axis=0), 1e-30)
        return u


def adjacent(prototypes: Array) -> Array:
    """Return, for each pair of classes, whether no third one lies on the way between them."""
    distance, pairs = distances(prototypes), ~np.eye(len(prototypes), dtype=bool)
    least = min(0.7, distance.max() / len(prototypes))  # A twin of either is not between them.
    for to_third in distance:
        on_the_way = to_third + to_third[:, None] < 1.05 * distance
        on_the_way &= np.maximum(to_third, to_third[:, None]) < distance
        pairs &= ~(on_the_way & (np.minimum(to_third, to_third[:, None]) > least))
    return pairs


@kernel
def _closeness(
    x: Array, origins: Array, normals: Array, own: Array, spans: Array, out: Array, along: Array
) -> None:
    """out_i = 1 / d_i^2, with d_i the largest (x - origin) . normal among the boundaries of i."""
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for b in range(len(own)):
            for channel in range(len(x)):
                origin, normal, earlier = (
                    origins[b, channel],
                    normals[b, channel],
                    f32(channel > 0),
                )
                for j in range(size):
                    along[j] = earlier * along[j] + (x[channel, at + j] - origin) * normal
            i = own[b]
            for j in range(size):
                out[i, at + j] += max(along[j] - out[i, at + j], f32(0))
        for i in range(len(out)):
            for j in range(at, at + size):
                out[i, j] = f32(1) / (out[i, j] * out[i, j] + f32(AT_PROTOTYPE**2))
