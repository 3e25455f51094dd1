"""The size and the values of each class."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._arrays import (
    as_labels,
    as_real_array,
    axis_first,
    distinct_axes,
    pixel_steps,
    require_shape,
)
from napari_wrfcm._types import Array, LazyArray

if TYPE_CHECKING:
    import pandas

BLOCK = 2**20  # Pixels at a time: counting widens each to 8 bytes.


class ClassFigures(NamedTuple):
    label: int
    pixels: int
    share: float  # of the labelled pixels
    mean: tuple[float, ...]  # of each channel
    spread: tuple[float, ...]  # the standard deviation


def measure(
    labels: ArrayLike,
    image: ArrayLike | None = None,
    *,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    time_axis: int | None = None,
    names: Sequence[str] | Mapping[int, str] | None = None,
) -> "pandas.DataFrame":
    """Tabulate the size, share, mean and spread of each class.

    Parameters
    ----------
    labels : ([T,] [Z,] Y, X) array of whole numbers
        Label 0 is not measured. Zarr and dask arrays are read a block at a time.
    image : array, optional
        Of the labels' shape, with an optional channel axis. Without it there is no mean or spread.
    spacing : sequence of float, optional
        The pixel size along each spatial axis, which gives ``size`` its unit.
    channel_axis, time_axis : int, optional
        Axes of ``image``, as for ``segment``; without an image, of ``labels``. Each time
        point gets a row for every class of the series.
    names : sequence or mapping, optional
        The names from label 1 up, such as ``result.model.names``. A class that is listed has a
        row even if it is empty.

    Returns
    -------
    pandas.DataFrame
        The columns are ``time`` for a series, ``label``, ``name`` if there are names, ``pixels``,
        ``size`` (the area or volume), ``share`` (of the labelled pixels, 0 to 1), ``mean`` and
        ``spread`` (the standard deviation). With channels the last two are ``mean_0``,
        ``spread_0`` and so on. They leave out pixels that are not finite.
    """
    import pandas  # Slow to import, and the command line does without.

    labels, channels = sliceable(labels, "labels"), None
    image = None if image is None else sliceable(image, "image")
    if image is None and channel_axis is not None:
        raise ValueError("channel_axis is an axis of the image. Give the image too.")
    ndim = labels.ndim if image is None else image.ndim
    channel_axis, time_axis = distinct_axes(ndim, channel_axis=channel_axis, time_axis=time_axis)
    if image is not None:
        if channel_axis is None and image.ndim == labels.ndim + 1:
            raise ValueError("The image has one axis more than the labels. Give its channel_axis.")
        channels = axis_first(image, channel_axis)
        require_shape(labels, "labels", channels.shape[1:])
    if time_axis is not None and channel_axis is not None:
        time_axis -= time_axis > channel_axis
    pixel = math.prod(pixel_steps(spacing, labels.ndim - (time_axis is not None)))
    if not isinstance(names, Mapping):
        names = dict(enumerate(() if names is None else names, 1))

    suffixes = [
        f"_{i}" if channel_axis is not None else ""
        for i in range(0 if channels is None else len(channels))
    ]
    columns = ["time", "label", "name", "pixels", "size", "share"]
    columns += [f"{figure}{suffix}" for figure in ("mean", "spread") for suffix in suffixes]
    rows = [
        (time, label, names.get(label, ""), pixels, pixels * pixel, share, *mean, *spread)
        for time, figures in enumerate(figures_over_time(labels, channels, time_axis, list(names)))
        for label, pixels, share, mean, spread in figures
    ]
    unasked = ["time"] * (time_axis is None) + ["name"] * (not names)
    return pandas.DataFrame(rows, columns=columns).drop(columns=unasked)


def figures_over_time(
    labels: LazyArray, channels: LazyArray | None, time_axis: int | None, expected: Sequence[int]
) -> list[list[ClassFigures]]:
    """Describe the same classes at each time point: the ``expected`` ones, and any that occur."""
    if time_axis is None:
        frames = [class_figures(labels, channels)]
    else:
        indices = ((*[slice(None)] * time_axis, t) for t in range(labels.shape[time_axis]))
        frames = [
            class_figures(labels[at], None if channels is None else channels[:, *at])
            for at in indices
        ]
    found = [{one.label: one for one in frame} for frame in frames]
    unknown = (math.nan,) * (0 if channels is None else len(channels))
    every = sorted(set(expected).union(*found) - {0})
    return [[at.get(i, ClassFigures(i, 0, 0.0, unknown, unknown)) for i in every] for at in found]


def class_figures(labels: LazyArray, channels: LazyArray | None = None) -> list[ClassFigures]:
    """Describe each label but 0. ``channels`` has one more axis than ``labels``, in front."""
    blocks = [
        _block_moments(np.asarray(labels[box]), () if channels is None else channels[:, *box])
        for box in _boxes(labels)
    ]
    numbers, pixels, count, mean, squares = (np.hstack(part) for part in zip(*blocks, strict=True))
    numbers, row = np.unique(numbers, return_inverse=True)
    pixels = np.bincount(row, pixels, len(numbers))
    total = _summed(row, count, len(numbers))
    total[total == 0] = np.nan
    whole_mean = _summed(row, count * mean, len(numbers)) / total
    squares += count * np.square(mean - whole_mean[:, row])
    spread = np.sqrt(_summed(row, squares, len(numbers)) / total)
    columns = numbers, pixels.astype(int), pixels / max(pixels.sum(), 1), whole_mean.T, spread.T
    return [
        ClassFigures(label, size, share, tuple(means), tuple(spreads))
        for label, size, share, means, spreads in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _block_moments(labels: Array, channels: LazyArray) -> tuple[Array, ...]:
    """Return the labels and their sizes, then each channel's count, mean and squares about it."""
    inside = labels != 0
    labels = as_labels(labels[inside], "labels")
    if labels.dtype == np.uint8:  # Counting is several times quicker than sorting.
        numbers, row = np.arange(256), labels.astype(np.intp)
    else:
        numbers, row = np.unique(labels, return_inverse=True)
    pixels, moments = (
        np.bincount(row, minlength=len(numbers)),
        np.zeros((3, len(channels), len(numbers))),
    )
    for channel, plane in enumerate(np.asarray(channels)):
        values = plane[inside].astype(float)
        finite = np.isfinite(values)
        own, values = (row, values) if finite.all() else (row[finite], values[finite])
        count = np.bincount(own, minlength=len(numbers))
        mean = np.bincount(own, values, len(numbers)) / np.maximum(count, 1)
        moments[:, channel] = count, mean, np.bincount(own, (values - mean[own]) ** 2, len(numbers))
    return numbers[pixels > 0].astype(np.int64), pixels[pixels > 0], *moments[..., pixels > 0]


def _summed(row: Array, values: Array, size: int) -> Array:
    return np.array([np.bincount(row, one, size) for one in values], float).reshape(
        len(values), size
    )


def _boxes(labels: LazyArray) -> Iterator[tuple[slice, ...]]:
    """Follow an array's own chunks, or else cut it into slabs."""
    slab = (max(1, BLOCK // math.prod(labels.shape[1:])), *labels.shape[1:])
    steps = getattr(labels, "chunksize", slab)
    return itertools.product(
        *(
            [slice(at, at + step) for at in range(0, n, step)]
            for n, step in zip(labels.shape, steps, strict=True)
        )
    )


def sliceable(array: Any, name: str) -> LazyArray:
    """Return a NumPy or dask array, without reading a Zarr one."""
    if hasattr(array, "cdata_shape"):
        import dask.array

        array = dask.array.from_array(array, chunks=array.chunks)
    return as_real_array(array, name)
