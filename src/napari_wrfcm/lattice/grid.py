"""The memory layout that lets one set of kernels serve 2-D, slices, 3-D and masks.

An image is padded with zeros and flattened, so that each neighbour lies a fixed offset away.
A *field* is such a float32 array of shape ``(rows, grid.size)``. Fields are zero outside the
mask, which leaves those pixels out of every window sum. Kernels visit the *spans*, which are
the (start, stop) of stretches that cover the mask.
"""

import copy
import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from threading import get_ident

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice import window_kernels
from napari_wrfcm.lattice.jit import SPAN, aligned_zeros, scratch

Spacing = tuple[float | None, ...]
"""The step along each axis, or None along one that windows do not cross."""

BLOCK = 32  # Masked pixels are skipped in blocks of this many, to keep the loops vectorised.
LEAST_FOR_A_THREAD = 2**17  # pixels


class Grid:
    """The pixels to cluster, and the distances between them."""

    def __init__(
        self, mask: Array, spacing: Spacing, reach: int | Array = 1, threads: int = 1
    ) -> None:
        """``reach`` is the farthest that a filter may look, along every axis or along each."""
        self.mask = mask
        self.spacing = spacing
        self._pads = np.multiply(
            [step is not None for step in spacing], np.maximum(reach, 1)
        ).tolist()
        self._padded = tuple(n + 2 * pad for n, pad in zip(mask.shape, self._pads, strict=True))
        self.strides = np.cumprod((1, *self._padded[:0:-1]))[::-1]
        self._margin = BLOCK * (int(self.strides @ self._pads) // BLOCK + 2)
        self.size = BLOCK * (math.prod(self._padded) // BLOCK) + 2 * self._margin
        self._body = slice(self._margin, self._margin + math.prod(self._padded))
        self._core = [slice(pad, pad + n) for n, pad in zip(mask.shape, self._pads, strict=True)]
        self.inside = self.zeros(1)[0]
        self.unpack(self.inside[None])[0] = mask
        self.spans = _spans(self.inside)
        self._threads = min(threads, self.size // LEAST_FOR_A_THREAD)

    @cached_property
    def index(self) -> Array:
        """Where the mask's pixels lie in a field."""
        return np.flatnonzero(self.inside > 0)

    def on_spans(self, work: Callable[[Array], None]) -> None:
        """Share the spans between the grid's threads, for a kernel that writes only to those."""
        if self._threads < 2:
            work(self.spans)
            return
        first, *others = np.array_split(self.spans, self._threads)
        with ThreadPoolExecutor(len(others)) as pool:
            done = pool.map(work, others)
            work(first)
            list(done)

    def zeros(self, rows: int) -> Array:
        return aligned_zeros(rows, self.size)

    def pack(self, planes: Array) -> Array:
        """Turn ``(rows, *shape)`` into a field."""
        field = self.zeros(len(planes))
        np.copyto(self.unpack(field), planes, where=self.mask, casting="unsafe")
        return field

    def unpack(self, field: Array) -> Array:
        """View a field as ``(rows, *shape)``."""
        return field[:, self._body].reshape(len(field), *self._padded)[:, *self._core]

    def pick(self, field: Array) -> Array:
        """Return ``(rows, pixels)``: a field's values inside the mask."""
        return field.take(self.index, axis=-1, mode="clip")

    def place(self, owner: Array, outside: int = 0) -> Array:
        """Undo ``pick`` for the class of each pixel."""
        field = np.full(self.size, outside, np.uint8)
        field[self.index] = owner
        return field

    def window(self, weigh: Callable[[Array], Array], centre: float, reach: int = 1) -> "Window":
        """Weigh neighbours by their distance, in units of the smallest spacing."""
        steps, distance = _neighbours(self.spacing, reach)
        weights = np.where(distance == 0, centre, weigh(distance)).astype(np.float32)
        weights *= weights > 1e-6
        shape = -1, 1 if self.spacing[-1] is None else 2 * reach + 1
        return Window(self, (steps @ self.strides).reshape(shape), weights.reshape(shape))

    def paper_window(self, size: int, neighbour_weight: float = 1, centre: float = 1) -> "Window":
        """Return the paper's window, k = 1 / (1 + distance)."""
        return self.window(lambda d: neighbour_weight / (1 + d), centre, size // 2)

    def box_window(self, size: int) -> "Window":
        return self.window(np.ones_like, 1, size // 2)

    @cached_property
    def ring(self) -> "Window":
        """The nearest neighbours, without the centre: 8 in a plane, 18 in an isotropic volume."""
        return self._nearest(centre=0)

    @cached_property
    def neighbourhood(self) -> "Window":
        """The ring with its centre."""
        return self._nearest(centre=1)

    def _nearest(self, centre: float) -> "Window":
        twin = copy.copy(self)  # A cycle would keep the fields until the collector came by.
        # In a single row, or with very uneven spacing, fewer than 8 are that near.
        return twin.window(lambda d: d <= max(1.5, np.sort(d)[min(8, len(d) - 1)]), centre)


@dataclass(frozen=True)
class Window:
    """Weighted neighbours on a grid."""

    grid: Grid
    places: Array  # (lines, columns): the offset of each pixel of the window's box
    table: Array  # their weights

    @cached_property
    def offsets(self) -> Array:
        return np.asarray(self.places[self.table > 0], np.int64)

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.table[self.table > 0])

    @cached_property
    def total(self) -> Array:
        """S: the weight of each pixel's neighbours that are inside the mask."""
        return np.asarray(self.sum(self.grid.inside[None])[0])

    @cached_property
    def steps(self) -> Array:
        """The offsets, unsigned: adding one to an index wraps round to the same pixel."""
        return self.offsets.view(np.uint64)

    @cached_property
    def _quarter(self) -> tuple[Array, Array]:
        """The offsets of the lines from the middle on, and their weights from the middle column on.

        Zeros fill it up to two of each.
        """
        line, column = (size // 2 for size in self.table.shape)
        used = [line, *(i for i in range(line + 1, len(self.table)) if self.table[i].any())]
        offsets = np.zeros(max(len(used), 2), np.uint64)
        weights = np.zeros((len(offsets), max(column + 1, 2)), np.float32)
        offsets[: len(used)] = self.places[used, column]
        weights[: len(used), : column + 1] = self.table[used, column:]
        return offsets, weights

    def sum(self, field: Array, out: Array | None = None) -> Array:
        out = self.grid.zeros(len(field)) if out is None else out
        given = field, *self._quarter, self.grid.inside
        self.grid.on_spans(
            lambda spans: window_kernels.weighted_sum(*given, spans, out, _columns(get_ident()))
        )
        return out

    def mean(self, field: Array) -> Array:
        sums = self.sum(field)
        sums /= self._divisor
        return sums

    @cached_property
    def _divisor(self) -> Array:
        return np.asarray(np.maximum(self.total, 1e-12))

    def median_and_range(self, field: Array) -> tuple[Array, Array]:
        """Return the median of the window's values, and their largest minus their smallest."""
        return self._ranked(field, len(self.offsets))

    def median(self, field: Array) -> Array:
        return self.median_and_range(field)[0]

    def range(self, field: Array) -> Array:
        return self._ranked(field, sorted_count=1)[1]

    def _ranked(self, field: Array, sorted_count: int) -> tuple[Array, Array]:
        grid = self.grid
        given = field, self.steps, *window_kernels.median_network(sorted_count), grid.inside
        median, spread = grid.zeros(len(field)), grid.zeros(len(field))
        grid.on_spans(
            lambda spans: window_kernels.median_and_range(
                *given, spans, median, spread, window_kernels.ranking_scratch(len(self.offsets))
            )
        )
        return median, spread


@lru_cache(32)
def _columns(thread: int) -> Array:
    """Keep each thread's scratch for sums: making it anew would add a tenth to their time."""
    return scratch(2)


@lru_cache
def _neighbours(spacing: Spacing, reach: int) -> tuple[Array, Array]:
    """Return the steps to each pixel of a window, and their lengths."""
    ranges = [[0] if step is None else range(-reach, reach + 1) for step in spacing]
    steps = np.array(list(itertools.product(*ranges)))
    sizes = np.array([step or 0 for step in spacing])
    return steps, np.linalg.norm(steps * sizes, axis=1) / sizes[sizes > 0].min()


def _spans(inside: Array) -> Array:
    """Return the (start, stop) of stretches, each of at most SPAN pixels, that cover the mask."""
    used = np.einsum("bj->b", inside.reshape(-1, BLOCK)) > 0
    is_cut = used[1:] != used[:-1]  # The margins are unused.
    is_cut[SPAN // BLOCK - 1 :: SPAN // BLOCK] = True
    cuts = is_cut.nonzero()[0] + 1
    spans = np.empty((len(cuts[1:]), 2), np.uint64)
    spans[:, 0], spans[:, 1] = cuts[:-1], cuts[1:]
    return np.asarray(spans[used[cuts[:-1]]] * np.uint64(BLOCK))
