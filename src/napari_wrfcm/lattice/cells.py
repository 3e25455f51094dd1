"""A coarse lattice of cells over a box, which holds a smooth field in a few thousand numbers."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.grid import Spacing

MOST_CELLS = 2**14
LEAST_SIDE = 4  # pixels
SHORT_AXIS = 9  # An axis of up to this many pixels has a cell for each.


@dataclass(frozen=True)
class Cells:
    box: Box
    shape: tuple[int, ...]

    @classmethod
    def over(cls, box: Box, spacing: Spacing) -> Self:
        """Choose cells that are about as wide along each axis."""
        sizes = np.array([part.stop - part.start for part in box])
        finest = min(step for step in spacing if step)
        lengths = sizes * np.round([(step or finest) / finest for step in spacing], 6)
        side = float(LEAST_SIDE)
        while True:
            # With an odd count no pixel lies between two cells, so a flip changes nothing.
            counts = np.clip(lengths / side // 2 * 2 + 1, SHORT_AXIS, None).clip(None, sizes)
            if counts.prod() <= MOST_CELLS:
                return cls(box, tuple(int(count) for count in counts))
            side *= 1.05

    @property
    def side(self) -> float:
        """The width of a cell in pixels, along the axis where it has the most."""
        return float(np.max(np.divide([at.stop - at.start for at in self.box], self.shape)))

    def monomials(self, degree: int) -> Array:
        """Return ``(terms, cells)`` of a polynomial without its constant. Each axis spans -1..1."""
        axes = [(2 * np.arange(count) + 1) / count - 1 for count in self.shape]
        linear = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
        terms = (itertools.combinations_with_replacement(linear, n + 1) for n in range(degree))
        return np.array([np.prod(factors, axis=0) for factors in itertools.chain(*terms)])

    def index(self, positions: tuple[Array, ...]) -> Array:
        """Return the flat index of the cell of each pixel of a lattice."""
        nearest = [np.rint(axis).astype(int) for axis in self._coordinates(positions)]
        return np.asarray(np.ravel_multi_index(np.ix_(*nearest), self.shape))

    def on_lattice(self, field: Array, positions: tuple[Array, ...]) -> Array:
        """Interpolate ``(rows, *shape)`` at each combination of the axes' positions."""
        coordinates = self._coordinates(positions)
        needed = [slice(int(at.min()), int(at.max()) + 2) for at in coordinates]
        field = field[:, *needed]
        for axis in range(len(positions), 0, -1):
            at = coordinates[axis - 1] - needed[axis - 1].start
            below = at.astype(int)
            rise = np.diff(field, axis=axis, append=field.take([-1], axis)).take(below, axis)
            rise *= (at - below).astype(field.dtype).reshape(-1, *[1] * (field.ndim - axis - 1))
            rise += field.take(below, axis)
            field = rise
        return field

    def at_points(self, field: Array, points: tuple[Array, ...]) -> Array:
        """Interpolate ``(rows, *shape)`` at scattered points."""
        at = self._coordinates(points)
        return np.array([scipy.ndimage.map_coordinates(row, at, order=1) for row in field])

    def _coordinates(self, positions: tuple[Array, ...]) -> list[Array]:
        return [
            ((at - part.start + 0.5) * count / (part.stop - part.start) - 0.5).clip(0, count - 1)
            for at, part, count in zip(positions, self.box, self.shape, strict=True)
        ]
