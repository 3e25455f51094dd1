"""Kernels over each pixel's neighbours. ``lattice/grid.py`` describes the arguments."""

from functools import cache

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import f32, kernel, scratch

ABSENT = f32(1e30)
OVERHANG = np.uint64(8)  # pixels beside a span: more than a window reaches, and a whole vector


@kernel
def weighted_sum(
    field: Array, lines: Array, weights: Array, inside: Array, spans: Array, out: Array, work: Array
) -> None:
    """out_j = sum_n k_nj field_n. Each column of the window is summed once, and serves both sides.

    ``weights`` is a quarter of the window, as (line, column). Line 0 is the pixel's own, and the
    others lie ``lines`` before and after it. ``work`` is scratch, for the middle and a side column.
    """
    for s in range(len(spans)):
        first, size = spans[s, 0] - OVERHANG, spans[s, 1] - spans[s, 0]
        for row in range(len(field)):
            for column in range(1, weights.shape[1]):
                own_middle, own_side = weights[0, 0], weights[0, column]
                for n in range(1, len(lines)):
                    step, k_middle, k_side = lines[n], weights[n, 0], weights[n, column]
                    for j in range(size + OVERHANG + OVERHANG):
                        own = field[row, first + j]
                        pair = field[row, first + j - step] + field[row, first + j + step]
                        work[0, j] = k_middle * pair + (work[0, j] if n > 1 else own_middle * own)
                        work[1, j] = k_side * pair + (work[1, j] if n > 1 else own_side * own)
                shift = np.uint64(column)
                for j in range(OVERHANG, OVERHANG + size):
                    so_far = out[row, first + j] if column > 1 else work[0, j]
                    sides = work[1, j - shift] + work[1, j + shift]
                    out[row, first + j] = inside[first + j] * (so_far + sides)


@kernel
def median_and_range(
    field: Array,
    offsets: Array,
    swaps: Array,
    middle: Array,
    inside: Array,
    spans: Array,
    median: Array,
    spread: Array,
    work: Array,
) -> None:
    """Rank the windows of a whole span at once. A pixel without neighbours keeps its value.

    Absent neighbours go to either end in turn, which leaves the median at the middle ranks.
    ``work`` comes from ``ranking_scratch``, and is left as it came.
    """
    low, high, end = len(offsets) + 1, len(offsets) + 2, len(offsets) + 3
    below, at_middle, above = middle[0], middle[1], middle[2]
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for row in range(len(field)):
            for n in range(len(offsets)):
                there = at + offsets[n]
                for j in range(size):
                    least, most, side = work[low, j], work[high, j], work[end, j]
                    value, present = field[row, there + j], inside[there + j]
                    work[n, j] = value = value * present + (f32(0) if present > 0 else side)
                    up, down = (value, value) if present > 0 else (ABSENT, -ABSENT)
                    work[end, j] = side * (f32(2) * present - f32(1))
                    work[low, j] = up if up < least else least
                    work[high, j] = down if down > most else most
            for n in range(len(swaps)):
                p, q, spare = swaps[n, 0], swaps[n, 1], swaps[n, 2]
                for j in range(size):
                    a, b = work[p, j], work[q, j]
                    work[spare, j], work[q, j] = a if a < b else b, a if a > b else b
            for j in range(size):
                a, b, c = work[below, j], work[at_middle, j], work[above, j]
                own, width = field[row, at + j], work[high, j] - work[low, j]
                has_any = (inside[at + j] > 0) & (width >= 0)
                other = c if work[end, j] > 0 else a
                median[row, at + j] = (b + other) / f32(2) if has_any else own
                spread[row, at + j] = width if has_any else f32(0)
                work[low, j], work[high, j], work[end, j] = ABSENT, -ABSENT, ABSENT


def ranking_scratch(count: int) -> Array:
    """Return a row for each neighbour and a spare one, then the lowest, the highest and the end."""
    work = scratch(count + 4)
    work[-3:] = [[ABSENT], [-ABSENT], [ABSENT]]
    return work


@cache
def median_network(count: int) -> tuple[Array, Array]:
    """Return the swaps that lead to the three middle ranks, and the rows where those end.

    A swap (p, q, spare) puts the larger value into row q, and the smaller into the spare row.
    """
    middle = [max(count // 2 - 1, 0), (count - 1) // 2, count // 2]
    needed, kept = set(middle), []
    for pair in reversed(_merge_exchange(count)):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    row, spare, swaps = list(range(count)), count, []
    for p, q in reversed(kept):
        swaps.append((row[p], row[q], spare))
        row[p], spare = spare, row[p]
    return np.array(swaps, np.int64).reshape(-1, 3), np.array(row, np.int64)[middle]


def _merge_exchange(count: int) -> list[tuple[int, int]]:
    """Return the pairs that Batcher's sorting network compares."""
    pairs: list[tuple[int, int]] = []
    top = stride = 2 ** (count - 1).bit_length() // 2
    while stride:
        q, r, d = top, 0, stride
        while d:
            pairs += [(i, i + d) for i in range(count - d) if i & stride == r]
            q, r, d = q // 2, stride, q - stride
        stride //= 2
    return pairs
