"""How kernels are compiled, and the arithmetic that they share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

f32 = np.float32
SPAN = 1024  # Pixels that a kernel takes at a time: its scratch rows stay in the L1 cache.


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where that is possible.

    Kernels are serial and release the GIL. ``parallel=True`` is never used: under numba's
    workqueue layer it aborts the process when napari runs its own parallel kernel meanwhile.
    """
    flags: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # No cache folder can be written.
        return cast(F, numba.njit(**flags)(function))


@kernel
def decay(t: np.float32) -> np.float32:
    """Return exp(-t) for t >= 0, in a form that vectorises, as libm's does not."""
    s = min(t, f32(30)) * f32(-1 / 64)  # The cap keeps later products clear of denormals.
    y = f32(1 / 24) + s * (f32(1 / 120) + s * f32(1 / 720))
    y = f32(1) + s * (f32(1) + s * (f32(1 / 2) + s * (f32(1 / 6) + s * y)))
    for _ in range(6):
        y *= y
    return y
