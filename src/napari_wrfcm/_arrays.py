"""Checks on the arrays that users pass in."""

import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from napari_wrfcm._types import Array, LazyArray


def as_real_array(data: Any, name: str) -> LazyArray:
    """Return a NumPy array of real numbers, or a dask array as it is.

    The masked entries of a masked array become NaN in an image, and 0 in anything else.
    """
    if np.ma.is_masked(data):
        is_image = name == "image"
        data = (
            data.astype(np.result_type(data, np.float32)).filled(np.nan)
            if is_image
            else data.filled(0)
        )
    try:
        array = data if hasattr(data, "dask") and not hasattr(data, "dims") else np.asarray(data)
    except ValueError as error:
        if not isinstance(data, list | tuple):
            raise
        raise ValueError(f"The {name} must be one array, not a list of unequal ones.") from error
    if array.dtype.kind == "c":
        raise ValueError(f"The {name} is complex. Take its magnitude first, with numpy.abs.")
    if array.dtype.kind not in "buif":
        raise ValueError(f"The {name} must hold real numbers, not {array.dtype}.")
    if array.size == 0:
        raise ValueError(f"The {name} is empty: its shape is {array.shape}.")
    return array


def is_finite_number(value: Any) -> bool:
    """Tell whether a float can hold a value. ``math.isfinite`` raises for a huge integer."""
    size: Any = abs(value) if isinstance(value, Real) else np.inf
    return bool(size <= sys.float_info.max if isinstance(size, int) else np.isfinite(float(size)))


def require_shape(
    array: LazyArray, name: str, shape: tuple[int, ...], other: str = "image"
) -> LazyArray:
    if array.shape != shape:
        raise ValueError(
            f"The shape of the {name}, {array.shape}, differs from that of the {other}, {shape}. "
            "Put both on the same grid."
        )
    return array


def marked(mask: LazyArray) -> LazyArray:
    """Return where a mask is non-zero. NaN counts as zero."""
    return abs(mask) > 0 if mask.dtype.kind == "f" else mask != 0


def masked_pixels(image: Array, mask: Array) -> Array:
    """Return the values of ``(channels, *shape)`` inside a mask, as ``(channels, pixels)``."""
    pixels = image.reshape(len(image), -1)
    return pixels if mask.all() else pixels.compress(mask.ravel(), axis=1)


def within(mask: LazyArray | None, region: Array | None) -> LazyArray | None:
    """Narrow a mask to a region. Either may be None, for everywhere."""
    if mask is None or region is None:
        return region if mask is None else mask
    return marked(require_shape(mask, "mask", region.shape)) & region


def as_labels(array: Array, name: str) -> Array:
    """Return whole numbers as integers, however they are stored."""
    if array.dtype.kind in "iu":
        return array
    if not np.isfinite(array).all() or (np.rint(array, dtype=float) != array).any():
        raise ValueError(f"The {name} must hold whole numbers. Round them first.")
    return array.astype(np.int64)


def class_sizes(labels: Array, classes: int) -> list[int]:
    """Count the pixels of the labels 1..classes."""
    return [int(np.count_nonzero(labels == label)) for label in range(1, classes + 1)]


def take(array: LazyArray, positions: tuple[Array, ...]) -> LazyArray:
    """Pick a lattice: the given indices along each of the last axes."""
    for axis, indices in enumerate(positions, array.ndim - len(positions)):
        is_run = (np.diff(indices) == 1).all()
        picked = slice(indices[0], indices[-1] + 1) if is_run else indices
        array = array[(slice(None),) * axis + (picked,)]
    return array


def ranked(values: Array) -> Array:
    """Sort along the last axis. NumPy sorts 32 bits with AVX2, and 16 ten times slower."""
    if values.itemsize < 4:
        return np.sort(values.astype(np.float32)).astype(values.dtype)
    return np.sort(values)


def count_distinct(values: Array, most: int) -> int:
    """Count the distinct columns of ``(channels, pixels)``, but no further than ``most``."""
    if len(set(values[0, :: 1 + values.shape[1] // 200].tolist())) >= most:
        return most  # A few usually settle it.
    count = 0
    while values.size and count < most:
        values = values.compress((values != values[:, :1]).any(axis=0), axis=1)
        count += 1
    return count


def distinct_axes(ndim: int, **axes: int | None) -> list[int | None]:
    taken: dict[int, str] = {}
    for name, axis in axes.items():
        if axis is None:
            continue
        if not isinstance(axis, Integral) or isinstance(axis, bool) or not -ndim <= axis < ndim:
            raise ValueError(f"{name} must be an axis of this {ndim}-D image, not {axis!r}.")
        if (other := taken.setdefault(axis % ndim, name)) != name:
            raise ValueError(f"{other} and {name} must be different axes.")
    return [None if axis is None else int(axis) % ndim for axis in axes.values()]


def pixel_steps(spacing: Sequence[float] | None, ndim: int) -> list[float]:
    try:
        steps = np.ones(ndim) if spacing is None else np.asarray(spacing, float)
    except (TypeError, ValueError):
        steps = np.zeros(0)
    if steps.shape != (ndim,) or not np.all(np.isfinite(steps) & (steps > 0)):
        raise ValueError(
            f"spacing must be {ndim} positive numbers, one per spatial axis, not {spacing!r}."
        )
    return [float(step) for step in steps]


def axis_first(array: LazyArray, axis: int | None) -> LazyArray:
    """Return a view with an axis in front. If there is none, the view gets one of length 1."""
    return array[None] if axis is None else np.moveaxis(array, axis, 0)
