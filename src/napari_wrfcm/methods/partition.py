"""The fuzzy c-means step that most methods share."""

from collections.abc import Iterator

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import scratch
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.methods import cluster_kernels
from napari_wrfcm.methods.base import Problem, Step

INERTIA = 1e-30  # the mass of a prototype itself


class Partition:
    """Memberships and prototypes, for any distance that is a weighted sum of squares."""

    def __init__(self, problem: Problem, m: float) -> None:
        self.problem = problem
        self.m = m
        self.memberships = problem.grid.zeros(len(problem.start))
        self.prototypes = problem.start
        self._v = np.array(problem.start, np.float32, order="C")  # for the kernels
        self.mean_change = np.inf
        self._pixels = max(int(np.count_nonzero(problem.grid.mask)), 1)
        self._work = scratch(len(problem.start) + 2)

    def update(self, moments: Array, total: Array) -> Step:
        """Apply equations 13 and 14, given the weighted sums of y and |y|^2, and of the weights."""
        sums = np.zeros((len(self.prototypes), len(moments)))
        if self.m == 2:
            spans, u = self.problem.grid.spans, self.memberships
            objective, change, largest = cluster_kernels.update_memberships(
                moments, total, self._v, spans, u, sums, self._work
            )
        else:
            objective, change, largest = self._update_for_any_m(moments, total, sums)
        self.prototypes = moved(self.problem, self.prototypes, sums[:, :-1], sums[:, -1])
        self._v[:] = self.prototypes
        self.mean_change = change / self._pixels
        return Step(self.memberships, self.prototypes, None, objective, largest)

    def mix(self, out: Array) -> Array:
        """Fill a field with sum u^m v per channel, then sum u^m."""
        roots = self.memberships if self.m == 2 else self.memberships ** np.float32(self.m / 2)
        cluster_kernels.mix_prototypes(roots, self._v, self.problem.grid.spans, out)
        return out

    def _update_for_any_m(
        self, moments: Array, total: Array, sums: Array
    ) -> tuple[float, float, float]:
        """Do what the kernel does. NumPy's powers are vectorised, and numba's are not."""
        v = self._v
        distance = np.square(v).sum(axis=1)[:, None] * total - 2 * weighted_rows(v, moments[:-1])
        distance = np.maximum(distance + moments[-1], cluster_kernels.NEAREST)
        u = (distance.min(axis=0) / distance) ** np.float32(1 / (self.m - 1))
        u *= (total > 0) / u.sum(axis=0)
        step = np.abs(u - self.memberships)
        self.memberships[:] = u
        u **= np.float32(self.m)
        for column, row in enumerate((*moments[:-1], total)):
            sums[:, column] = (u * row).sum(axis=1, dtype=float)
        return (
            float((u * distance).sum(dtype=float)),
            float(step.sum(dtype=float)),
            float(step.max()),
        )


def fuzzy_c_means(problem: Problem, m: float, moments: Array, weight: float = 1) -> Iterator[Step]:
    """Iterate on data that stay the same, with the same total ``weight`` at every pixel."""
    partition, total = Partition(problem, m), np.float32(weight) * problem.grid.inside
    while True:
        yield partition.update(moments, total)


def moments_of(field: Array) -> Array:
    """Return a field's rows, followed by the sum of their squares."""
    return np.vstack([field, np.einsum("lj,lj->j", field, field)])


def fill_moments(x: Array, residual: Array, out: Array) -> None:
    """Write y = x - r per channel, then |y|^2."""
    np.subtract(x, residual, out=out[:-1])
    np.einsum("lj,lj->j", out[:-1], out[:-1], out=out[-1])


def moved(problem: Problem, prototypes: Array, sums: Array, mass: Array) -> Array:
    """Return the weighted means. A class that has lost all its pixels stays where it was."""
    return problem.hold((sums + INERTIA * prototypes) / (mass[:, None] + INERTIA))
