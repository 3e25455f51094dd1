"""How kernels are compiled, and the memory and arithmetic that they share.

Inner loops count with unsigned indices, since numba cannot vectorise one that may be negative.
Kernels take no slices and allocate nothing: either would double the time to compile them.
No loop's first store picks between a new value and the one that is there: LLVM makes that a
masked store, which takes AMD processors as long as the rest of the loop.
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
MOST_HALVINGS = f32(43)  # The cap keeps later products clear of denormals.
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
    power = t * f32(1 / math.log(2))
    power = power if power < MOST_HALVINGS else MOST_HALVINGS
    halvings = np.int32(power)
    s = power - f32(halvings)
    # The quartic nearest to 2 ** -s from 0 to 1, within 3e-6 of it
    tail = f32(0.23945674) + s * (f32(-0.05322357) + s * f32(0.00683189))
    series = f32(f32(1) + s * (f32(-0.69306357) + s * tail))
    return np.int32(series.view(np.int32) - (halvings << 23)).view(f32)  # a lower exponent
