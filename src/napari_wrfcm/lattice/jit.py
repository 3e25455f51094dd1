"""How kernels are compiled, and the memory and arithmetic that they share.

Inner loops count with unsigned indices, since numba cannot vectorise one that may be negative.
Kernels take no slices and allocate nothing: either would double the time to compile them.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from napari_wrfcm._types import Array

F = TypeVar("F", bound=Callable[..., Any])

f32 = np.float32
SPAN = 1024  # Pixels that a kernel takes at a time: its scratch rows stay in the L1 cache.
LN2 = math.log(2)
LINE = 16  # floats in a line of the cache

_FLAGS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where that is possible.

    Kernels are serial and release the GIL. ``parallel=True`` is never used: under numba's
    workqueue layer it aborts the process when napari runs its own parallel kernel meanwhile.
    """
    flags: dict[str, Any] = _FLAGS
    try:
        return cast(F, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # No cache folder can be written.
        return cast(F, numba.njit(**flags)(function))


def aligned_zeros(rows: int, size: int) -> Array:
    """Return float32 rows that start on a line of the cache, so that no vector straddles two."""
    memory = np.zeros(rows * size + LINE, np.float32)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 4 % LINE
    return memory[first : first + rows * size].reshape(rows, size)


def scratch(rows: int) -> Array:
    """Return a span's working rows. At a power of two apart they would evict one another."""
    return aligned_zeros(rows, SPAN + 3 * LINE)


@kernel
def decay(t: np.float32) -> np.float32:
    """Return exp(-t) for t >= 0, in a form that vectorises, as libm's does not."""
    t = min(t, f32(30))  # The cap keeps later products clear of denormals.
    halvings = np.int32(t * f32(1 / LN2) + f32(0.5))
    s = f32(halvings) * f32(LN2) - t
    tail = f32(1 / 2) + s * f32(1 / 6) + s * s * (f32(1 / 24) + s * f32(1 / 120))
    series = f32(1) + s + s * s * tail
    return series * np.int32((127 - halvings) << 23).view(f32)  # the bits of 2 ** -halvings
