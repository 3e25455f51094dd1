"""The voxels of a brain as a list, and the ways between that list and the grids."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Array
from napari_wrfcm.brain.scan import Scan, box_around
from napari_wrfcm.brain.warp import Warp
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.grid import Grid


@dataclass(frozen=True, eq=False)
class Voxels:
    inside: Scan  # the mask, in its box
    box: Box
    shape: tuple[int, ...]  # of the scan
    warp: Warp

    @classmethod
    def of(cls, mask: Scan, warp: Warp) -> Self:
        box = box_around(mask.data, margin=2)  # A blur or an interpolation reaches past the mask.
        inside = mask.cropped(box)
        return cls(inside.with_data(inside.data.copy()), box, mask.data.shape, warp)

    def pick(self, planes: Array) -> Array:
        """Return ``(rows, voxels)`` from ``(rows, *shape)`` on the scan's grid."""
        return masked_pixels(planes[:, *self.box], self.inside.data)

    def from_posed(self, posed: Array, outside: float = 0) -> Array:
        return np.asarray(self.warp.on_scan(posed, self.inside, outside)[self.inside.data])

    def in_box(self, rows: Array) -> Array:
        return self._put(rows, np.zeros((len(rows), *self.inside.data.shape), rows.dtype))

    def on_scan(self, rows: Array) -> Array:
        """Undo ``pick``, with 0 outside the mask."""
        planes = np.zeros((len(rows), *self.shape), rows.dtype)
        self._put(rows, planes[:, *self.box])
        return planes

    def range_and_mean(self, rows: Array) -> tuple[Array, Array]:
        """Of each voxel's nearest neighbours. One that has none is its own mean."""
        grid = Grid(self.inside.data, tuple(self.inside.spacing), threads=thread_count())
        field = grid.zeros(len(rows))
        field[:, grid.index] = rows
        mean = grid.box_window(3).mean(field)
        return grid.pick(grid.ring.range(field)), grid.pick(mean)

    def _put(self, rows: Array, planes: Array) -> Array:
        for plane, row in zip(planes, rows, strict=True):
            plane[self.inside.data] = row
        return planes
