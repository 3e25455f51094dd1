"""Kernels over each pixel's neighbours. ``lattice/grid.py`` describes the arguments.

Inner loops use slices or unsigned indices: numba cannot vectorise an index that may be negative.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import SPAN, f32, kernel


@kernel
def weighted_sum(
    field: Array, offsets: Array, weights: Array, inside: Array, spans: Array, out: Array
) -> None:
    """out_j = sum_n k_nj field_n, for a window that is symmetric about its centre."""
    last = len(offsets) // 2 - 1
    centre = weights[last + 1] if len(offsets) % 2 else f32(0)
    for row in range(len(field)):
        x, total = field[row], out[row]
        for s in range(len(spans)):
            start = spans[s, 0]
            at, size = np.uintp(start), np.uintp(spans[s, 1] - start)
            for j in range(size):
                total[at + j] = centre * x[at + j]
            for n in range(0, last + 1, 2):  # Two opposite pairs a pass saves loads and stores.
                m = min(n + 1, last)
                first, second = weights[n], weights[m] * f32(m > n)
                a, b = np.uintp(start + offsets[n]), np.uintp(start - offsets[n])
                c, d = np.uintp(start + offsets[m]), np.uintp(start - offsets[m])
                for j in range(size):
                    total[at + j] += first * (x[a + j] + x[b + j]) + second * (x[c + j] + x[d + j])
            for j in range(size):
                total[at + j] *= inside[at + j]


@kernel
def median_and_range(
    field: Array, offsets: Array, inside: Array, spans: Array, median: Array, spread: Array
) -> None:
    """Sort the windows of a whole span at once. A pixel without neighbours keeps its value."""
    ranked = np.empty((len(offsets), SPAN), np.float32)
    present = np.empty(SPAN, np.float32)
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for row in range(len(field)):
            for j in range(size):
                present[j] = 0
            for n in range(len(offsets)):
                value, keep = field[row, start + offsets[n] :], inside[start + offsets[n] :]
                carried = ranked[n]
                for j in range(size):
                    carried[j] = value[j] if keep[j] > 0 else f32(1e30)  # Absent ones go last.
                    present[j] += keep[j]
                for rank in range(n):
                    lower = ranked[rank]
                    for j in range(size):
                        a, b = lower[j], carried[j]
                        lower[j], carried[j] = min(a, b), max(a, b)
            for j in range(size):
                count, at = int(present[j]), start + j
                if count and inside[at]:
                    median[row, at] = (ranked[(count - 1) // 2, j] + ranked[count // 2, j]) / 2
                    spread[row, at] = ranked[count - 1, j] - ranked[0, j]
                else:
                    median[row, at] = field[row, at]
