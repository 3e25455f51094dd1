"""Kernels over each pixel's neighbours. ``lattice/grid.py`` describes the arguments."""

from functools import cache

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import f32, kernel

ABSENT = f32(1e30)


@kernel
def weighted_sum(
    field: Array,
    pairs: Array,
    weights: Array,
    centre: np.float32,
    inside: Array,
    spans: Array,
    out: Array,
) -> None:
    """out_j = sum_n k_nj field_n. Each row of ``pairs`` leads to four opposite pairs of pixels."""
    for s in range(len(spans)):
        for row in range(len(field)):
            for n in range(len(pairs)):
                a, b, c, d = pairs[n, 0], pairs[n, 1], pairs[n, 2], pairs[n, 3]
                ka, kb, kc, kd = weights[n, 0], weights[n, 1], weights[n, 2], weights[n, 3]
                earlier, own = f32(n > 0), centre * f32(n == 0)
                for j in range(spans[s, 0], spans[s, 1]):
                    out[row, j] = inside[j] * (
                        earlier * out[row, j]
                        + own * field[row, j]
                        + ka * (field[row, j - a] + field[row, j + a])
                        + kb * (field[row, j - b] + field[row, j + b])
                        + kc * (field[row, j - c] + field[row, j + c])
                        + kd * (field[row, j - d] + field[row, j + d])
                    )


@kernel
def median_and_range(
    field: Array,
    offsets: Array,
    swaps: Array,
    inside: Array,
    spans: Array,
    median: Array,
    spread: Array,
    ranked: Array,
) -> None:
    """Rank the windows of a whole span at once. A pixel without neighbours keeps its value.

    Absent neighbours go to either end in turn, which leaves the median at the middle ranks.
    ``ranked`` is scratch, with a row for each neighbour and three more.
    """
    count = len(offsets)
    low, high, end = count, count + 1, count + 2
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for row in range(len(field)):
            for n in range(count):
                there, is_first = at + offsets[n], n == 0
                for j in range(size):
                    least = ABSENT if is_first else ranked[low, j]
                    most = -ABSENT if is_first else ranked[high, j]
                    side = ABSENT if is_first else ranked[end, j]
                    value, is_there = field[row, there + j], inside[there + j] > 0
                    ranked[n, j] = value if is_there else side
                    ranked[end, j] = side if is_there else -side
                    ranked[low, j] = value if is_there & (value < least) else least
                    ranked[high, j] = value if is_there & (value > most) else most
            for n in range(len(swaps)):
                p, q = swaps[n, 0], swaps[n, 1]
                for j in range(size):
                    a, b = ranked[p, j], ranked[q, j]
                    ranked[p, j], ranked[q, j] = min(a, b), max(a, b)
            for j in range(size):
                a, b, c = (
                    ranked[count // 2 - 1, j],
                    ranked[(count - 1) // 2, j],
                    ranked[count // 2, j],
                )
                own, width = field[row, at + j], ranked[high, j] - ranked[low, j]
                has_any = (inside[at + j] > 0) & (width >= 0)
                other = c if ranked[end, j] > 0 else a
                median[row, at + j] = (b + other) / f32(2) if has_any else own
                spread[row, at + j] = width if has_any else f32(0)


@cache
def median_network(count: int) -> Array:
    """Return the swaps of Batcher's merge exchange that the middle ranks depend on."""
    swaps: list[tuple[int, int]] = []
    top = stride = 2 ** (count - 1).bit_length() // 2
    while stride:
        q, r, d = top, 0, stride
        while d:
            swaps += [(i, i + d) for i in range(count - d) if i & stride == r]
            q, r, d = q // 2, stride, q - stride
        stride //= 2
    needed, kept = {count // 2 - 1, count // 2}, []
    for swap in reversed(swaps):
        if needed.intersection(swap):
            needed.update(swap)
            kept.append(swap)
    return np.array(kept[::-1], np.int64).reshape(-1, 2)
