"""The fuzzy c-means step that most methods share."""

from collections.abc import Iterator

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.methods import cluster_kernels
from napari_wrfcm.methods.base import Problem, Step


class Partition:
    """Memberships and prototypes, for any distance that is a weighted sum of squares."""

    def __init__(self, problem: Problem, m: float) -> None:
        self.problem = problem
        self.m = np.float32(m)
        self.memberships = problem.grid.zeros(len(problem.start))
        self.prototypes = problem.start
        self.mean_change = np.inf
        self._pixels = max(int(np.count_nonzero(problem.grid.mask)), 1)

    def update(self, moments: Array, total: Array) -> Step:
        """Apply equations 13 and 14, given the weighted sums of y and |y|^2, and of the weights."""
        sums = np.zeros((len(self.prototypes), len(moments)))
        objective, change, largest = cluster_kernels.update_memberships(
            moments, total, self._levels, self.m, self.problem.grid.spans, self.memberships, sums
        )
        self.prototypes = moved(self.problem, self.prototypes, sums[:, :-1], sums[:, -1])
        self.mean_change = change / self._pixels
        return Step(self.memberships, self.prototypes, None, objective, largest)

    def mix(self, out: Array) -> Array:
        """Fill a field with sum u^m v per channel, then sum u^m."""
        spans = self.problem.grid.spans
        cluster_kernels.mix_prototypes(self.memberships, self._levels, self.m, spans, out)
        return out

    @property
    def _levels(self) -> Array:
        return np.ascontiguousarray(self.prototypes, np.float32)


def fuzzy_c_means(problem: Problem, m: float, moments: Array, weight: float = 1) -> Iterator[Step]:
    """Iterate on data that stay the same, with the same total ``weight`` at every pixel."""
    partition, total = Partition(problem, m), np.float32(weight) * problem.grid.inside
    while True:
        yield partition.update(moments, total)


def moments_of(field: Array) -> Array:
    """Return a field's rows, followed by the sum of their squares."""
    return np.vstack([field, np.einsum("lj,lj->j", field, field)])


def moved(problem: Problem, prototypes: Array, sums: Array, mass: Array) -> Array:
    """Return the weighted means. A class that has lost all its pixels stays where it was."""
    mass = mass[:, None]
    return problem.hold(np.divide(sums, mass, out=prototypes.astype(float), where=mass > 1e-30))
