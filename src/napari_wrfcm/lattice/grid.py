"""The memory layout that lets one set of kernels serve 2-D, slices, 3-D and masks.

An image is padded with zeros and flattened, so that each neighbour lies a fixed offset away.
A *field* is such a float32 array of shape ``(rows, grid.size)``. Fields are zero outside the
mask, which leaves those pixels out of every window sum.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice import window_kernels
from napari_wrfcm.lattice.jit import SPAN

Spacing = tuple[float | None, ...]
"""The step along each axis, or None along one that windows do not cross."""

BLOCK = 32  # Masked pixels are skipped in blocks of this many, to keep the loops vectorised.


class Grid:
    """The pixels to cluster, and the distances between them."""

    def __init__(self, mask: Array, spacing: Spacing, reach: int = 1) -> None:
        self.mask = mask
        self.spacing = spacing
        self._pads = [0 if step is None else reach for step in spacing]
        self._padded = tuple(n + 2 * pad for n, pad in zip(mask.shape, self._pads, strict=True))
        self._strides = np.cumprod((1, *self._padded[:0:-1]))[::-1]
        self._margin = BLOCK * (int(self._strides @ self._pads) // BLOCK + 2)
        self.size = BLOCK * (math.prod(self._padded) // BLOCK) + 2 * self._margin
        self.inside = self.pack(np.ones((1, *[1] * mask.ndim)))[0]
        self.spans = _spans(self.inside)

    @cached_property
    def index(self) -> Array:
        """Where the mask's pixels lie in a field."""
        return np.flatnonzero(self.inside > 0)

    def zeros(self, rows: int) -> Array:
        return np.zeros((rows, self.size), np.float32)

    def pack(self, planes: Array) -> Array:
        """Turn ``(rows, *shape)`` into a field."""
        field = self.zeros(len(planes))
        np.copyto(self.unpack(field), planes, where=self.mask, casting="unsafe")
        return field

    def unpack(self, field: Array) -> Array:
        """View a field as ``(rows, *shape)``."""
        body = field[:, self._margin : self._margin + math.prod(self._padded)]
        core = [slice(pad, pad + n) for n, pad in zip(self.mask.shape, self._pads, strict=True)]
        return body.reshape(len(field), *self._padded)[:, *core]

    def pick(self, field: Array) -> Array:
        """Return ``(rows, pixels)``: a field's values inside the mask."""
        return field.take(self.index, axis=-1)

    def window(self, weigh: Callable[[Array], Array], centre: float, reach: int = 1) -> "Window":
        """Weigh neighbours by their distance, in units of the smallest spacing."""
        steps, distance = _neighbours(self.spacing, reach)
        weights = np.where(distance == 0, centre, weigh(distance)).astype(np.float32)
        used = weights > 1e-6
        return Window(self, (steps @ self._strides)[used].astype(np.int64), weights[used])

    def paper_window(self, size: int, neighbour_weight: float = 1, centre: float = 1) -> "Window":
        """Return the paper's window, k = 1 / (1 + distance)."""
        return self.window(lambda d: neighbour_weight / (1 + d), centre, size // 2)

    def box_window(self, size: int) -> "Window":
        return self.window(np.ones_like, 1, size // 2)

    @cached_property
    def ring(self) -> "Window":
        """The nearest neighbours, without the centre: 8 in a plane, 18 in an isotropic volume."""
        # In a single row, or with very uneven spacing, fewer than 8 are that near.
        return self.window(lambda d: d <= max(1.5, np.sort(d)[min(8, len(d) - 1)]), centre=0)


@dataclass(frozen=True)
class Window:
    """Weighted neighbours on a grid."""

    grid: Grid
    offsets: Array
    weights: Array

    @cached_property
    def total(self) -> Array:
        """S: the weight of each pixel's neighbours that are inside the mask."""
        return np.asarray(self.sum(self.grid.inside[None])[0])

    def sum(self, field: Array, out: Array | None = None) -> Array:
        out = self.grid.zeros(len(field)) if out is None else out
        window_kernels.weighted_sum(
            field, self.offsets, self.weights, self.grid.inside, self.grid.spans, out
        )
        return out

    def mean(self, field: Array) -> Array:
        sums = self.sum(field)
        sums /= np.maximum(self.total, 1e-12)
        return sums

    def median_and_range(self, field: Array) -> tuple[Array, Array]:
        """Return the median of the window's values, and their largest minus their smallest."""
        median, spread = self.grid.zeros(len(field)), self.grid.zeros(len(field))
        window_kernels.median_and_range(
            field, self.offsets, self.grid.inside, self.grid.spans, median, spread
        )
        return median, spread

    def median(self, field: Array) -> Array:
        return self.median_and_range(field)[0]


@lru_cache
def _neighbours(spacing: Spacing, reach: int) -> tuple[Array, Array]:
    """Return the steps to each pixel of a window, and their lengths."""
    ranges = [[0] if step is None else range(-reach, reach + 1) for step in spacing]
    steps = np.array(list(itertools.product(*ranges)))
    sizes = np.array([step or 0 for step in spacing])
    return steps, np.linalg.norm(steps * sizes, axis=1) / sizes[sizes > 0].min()


def _spans(inside: Array) -> Array:
    """Return the (start, stop) of stretches, each of at most SPAN pixels, that cover the mask."""
    blocks = np.flatnonzero(np.einsum("bj->b", inside.reshape(-1, BLOCK)))
    first = (np.diff(blocks, prepend=-2) > 1) | (blocks % (SPAN // BLOCK) == 0)
    return BLOCK * np.stack([blocks[first], blocks[np.roll(first, -1)] + 1], axis=1).astype(
        np.int64
    )
