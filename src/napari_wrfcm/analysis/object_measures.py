"""The size, the shape, the place and the values of each object."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import SphericalVoronoi

from napari_wrfcm._arrays import as_labels, as_real_array, distinct_axes, pixel_steps, require_shape
from napari_wrfcm._types import Array
from napari_wrfcm.analysis.objects import ball_size, frames_of, on_border
from napari_wrfcm.lattice.boxes import neighbours

VALUES = ("mean", "spread", "min", "max", "total")


def measure_objects(
    objects: ArrayLike,
    image: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    *,
    channel_axis: int | None = None,
    time_axis: int | None = None,
) -> pd.DataFrame:
    """Tabulate the size, shape, position and values of each object.

    Parameters
    ----------
    objects : ([T,] [Z,] Y, X) array of whole numbers
        A number for each object, as from ``label_objects``. 0 is not measured.
    image : array, optional
        Of the same shape, with an optional channel axis.
    spacing : sequence of float, optional
        The pixel size along each spatial axis. Sizes, lengths and positions are in its unit.
    channel_axis, time_axis : int, optional
        Axes of ``image``, as for ``segment``; without an image, of ``objects``. The channel axis
        may be left out if the shapes allow only one.

    Returns
    -------
    pandas.DataFrame
        A row for each object, with these columns:

        - ``time`` for a series, ``label``, ``pixels``, and ``size``: the area or the volume.
        - ``diameter``: of a disc or a ball of that size.
        - ``length`` and ``width``: the longest and the shortest axis of the ellipse, or the
          ellipsoid, that has the object's moments.
        - ``perimeter`` and ``circularity``, or in 3-D ``surface`` and ``sphericity``. The second
          is 1 for a disc or a ball, and less for other shapes.
        - ``z``, ``y`` and ``x``: the centroid, from the centre of the first pixel.
        - ``on_border``: whether it reaches the image's edge.
        - ``mean``, ``spread`` (the standard deviation), ``min``, ``max`` and ``total`` of the
          finite values in it. With channels they are ``mean_0``, ``mean_1`` and so on.
    """
    labels = as_labels(np.asarray(as_real_array(objects, "objects")), "objects")
    if labels.min() < 0:
        raise ValueError(f"Objects must be numbered from 1 up, but one has {labels.min()}.")
    channels: dict[str, Array] = {}
    if image is None and channel_axis is not None:
        raise ValueError("channel_axis is an axis of the image. Give the image too.")
    values = labels if image is None else np.asarray(as_real_array(image, "image"))
    if channel_axis is None and values.ndim == labels.ndim + 1:
        channel_axis = _extra_axis(values.shape, labels.shape)
    channel_axis, time_axis = distinct_axes(
        values.ndim, channel_axis=channel_axis, time_axis=time_axis
    )
    if channel_axis is not None:
        channels = {f"_{i}": one for i, one in enumerate(np.moveaxis(values, channel_axis, 0))}
        time_axis = time_axis and time_axis - (time_axis > channel_axis)
    elif image is not None:
        channels = {"": values}
    for channel in channels.values():
        require_shape(labels, "objects", channel.shape)

    frames = frames_of(labels, time_axis, "objects")
    steps = np.array(pixel_steps(spacing, frames.ndim - 1))
    series = {suffix: frames_of(one, time_axis, "image") for suffix, one in channels.items()}
    tables = [
        _table(frame, {suffix: one[time] for suffix, one in series.items()}, steps, time)
        for time, frame in enumerate(frames)
    ]
    table = pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)
    return table.drop(columns=["time"] * (time_axis is None))


def _extra_axis(shape: tuple[int, ...], without: tuple[int, ...]) -> int:
    axes = [axis for axis in range(len(shape)) if shape[:axis] + shape[axis + 1 :] == without]
    if len(axes) != 1:
        raise ValueError(
            f"The image, of shape {shape}, has one axis more than the objects, of shape {without}. "
            "Give its channel_axis."
        )
    return axes[0]


def _table(labels: Array, channels: dict[str, Array], steps: Array, time: int) -> pd.DataFrame:
    inside = labels > 0
    rows, numbers = pd.factorize(labels[inside], sort=True)
    ranks = np.zeros(labels.shape, np.uint32)  # Their own numbers may be huge.
    ranks[inside] = rows + 1
    pixels = np.bincount(rows)
    columns = {"time": time, "label": numbers.astype(np.int64), "pixels": pixels}
    columns |= _geometry(ranks, pixels * steps.prod(), steps)
    columns["on_border"] = np.bincount(on_border(ranks), minlength=len(numbers) + 1)[1:] > 0
    if channels:
        values = np.array([one[inside] for one in channels.values()], float).T
        groups = pd.DataFrame(np.where(np.isfinite(values), values, np.nan)).groupby(rows)
        figures = groups.mean(), groups.std(ddof=0), groups.min(), groups.max(), groups.sum()
        for name, figure in zip(VALUES, figures, strict=True):
            columns |= {name + suffix: figure[i].to_numpy() for i, suffix in enumerate(channels)}
    return pd.DataFrame(columns)


def _geometry(ranks: Array, size: Array, steps: Array) -> dict[str, Any]:
    ndim = ranks.ndim
    centroids, covariances = _moments(ranks, steps)
    # A pixel is no point: with its own extent, a line one pixel wide has a width.
    variances = np.linalg.eigvalsh(covariances).T.clip(0) + steps.min() ** 2 / 12
    extents = 2 * np.sqrt((ndim + 2) * variances)
    radius, outline = (size / ball_size(1, ndim)) ** (1 / ndim), _outline(ranks, len(size), steps)
    least_outline = ndim * size / radius  # that of the disc or the ball
    roundness = np.minimum(least_outline / outline, 1)
    shape = (
        {"perimeter": outline, "circularity": roundness**2}
        if ndim == 2
        else {"surface": outline, "sphericity": roundness}
    )
    return {
        "size": size,
        "diameter": 2 * radius,
        "length": extents.max(axis=0),
        "width": extents.min(axis=0),
        **shape,
        **dict(zip("zyx"[-ndim:], centroids, strict=True)),
    }


def _moments(ranks: Array, steps: Array) -> tuple[Array, Array]:
    """Return ``(axes, objects)`` and ``(objects, axes, axes)``.

    scikit-image's ``regionprops`` gives the same, but slowly, one object at a time.
    """
    places, rows = np.argwhere(ranks).T * steps[:, None], ranks[ranks > 0] - 1
    pixels = np.bincount(rows)
    centroids = np.array([np.bincount(rows, along) / pixels for along in places])
    places = places - centroids[:, rows]
    covariances = [[np.bincount(rows, a * b) / pixels for a in places] for b in places]
    return centroids, np.array(covariances).T


def _outline(ranks: Array, count: int, steps: Array) -> Array:
    """Return each object's perimeter or surface by Crofton's formula, from the lines that cross it.

    scikit-image has it only for square pixels in 2-D.
    """
    padded, crossings, directions = np.pad(ranks, 1), [], []
    for step, here, there in neighbours(padded.shape):
        differs = padded[here] != padded[there]
        ends = np.concatenate([padded[here][differs], padded[there][differs]])
        crossings.append(np.bincount(ends, minlength=count + 1)[1:])
        directions.append(step * steps)
    lengths = np.linalg.norm(directions, axis=1)
    units = directions / lengths[:, None]
    shares = SphericalVoronoi(np.vstack([units, -units])).calculate_areas()[: len(units)]
    weights = shares / shares.sum() * steps.prod() / lengths
    return np.asarray((math.pi / 2 if ranks.ndim == 2 else 2) * weights @ np.array(crossings))
