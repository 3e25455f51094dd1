"""Type names used across the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

LazyArray: TypeAlias = Any
"""A NumPy or dask array."""

Progress: TypeAlias = Callable[[str, float], None]
"""Called with a stage's name and the share of it that is done. Raise from it to cancel."""


def silent(stage: str, done: float) -> None:
    """Report no progress."""
