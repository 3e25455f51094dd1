"""Mend labels around a stroke, by flooding from it along pixels that look like it."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import scipy  # Its submodules load on first use.
from numpy.typing import ArrayLike
from skimage.graph import MCP_Geometric
from skimage.measure import label as connected

from napari_wrfcm._arrays import (
    as_labels,
    as_real_array,
    axis_first,
    distinct_axes,
    pixel_steps,
    require_shape,
)
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box, with_margins
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.stages.units import column

# The first two are multiplied by the root of a stroke's area.
REACH = 10.0  # the cost at which a flood ends
FARTHEST = 8.0  # pixels from the stroke to the sides of its box
MOST_PIXELS = 2**20  # of that box, unless the stroke itself is large
ENCLOSED = 6.0  # A flood goes up to so many times as far, if edges then bring it to rest:
FURTHER, AT_REST = 1.3, 1.06  # when the first times the cost gives under the second times the area.
NEAR = 0.2  # of the spread in the box: values that differ by less are alike
EDGE, RIVAL = 2.0, 20.0  # the costs of a usual gradient, and of looking like the covered class
EDGE_WIDTH = 4  # pixels, from an edge's foot to its middle


def correct_labels(
    labels: ArrayLike,
    image: ArrayLike,
    strokes: ArrayLike,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
) -> Array:
    """Give each stroke's label to the wrong region that it was painted on.

    A stroke spreads through the labels that it covers, and through neighbouring slices, for as
    long as the image looks as it does under the stroke. A longer stroke reaches farther. Nothing
    else changes. A stroke of the label that is there already protects the region around it.

    Parameters
    ----------
    labels : ([Z,] Y, X) array
        Whole numbers, from any tool.
    image : ([Z,] Y, X) array, with an optional channel axis
    strokes : ([Z,] Y, X) array
        The right label where it was painted, and 0 elsewhere.
    channel_axis : int, optional
        The axis of ``image`` that holds its channels.
    spacing : sequence of float, optional
        The pixel size along each spatial axis.

    Returns
    -------
    array
        New labels, of the same type if that can hold the strokes' labels.

    Raises
    ------
    ValueError
        If the shapes differ, or labels or strokes are not whole numbers.
    """
    labels = as_labels(np.asarray(as_real_array(labels, "labels")), "labels")
    strokes = as_labels(np.asarray(as_real_array(strokes, "strokes")), "strokes")
    image = as_real_array(image, "image")
    (channel_axis,) = distinct_axes(image.ndim, channel_axis=channel_axis)
    channels = axis_first(image, channel_axis)
    if channels.shape[1:] != labels.shape or labels.ndim not in (2, 3):
        raise ValueError(
            f"The labels must have the image's 2 or 3 spatial axes, but their shape is "
            f"{labels.shape} and the image's is {image.shape}. If it has colours, give its "
            "channel_axis."
        )
    require_shape(strokes, "strokes", labels.shape, "labels")
    if strokes.min() < 0:
        raise ValueError(f"The strokes hold the label {strokes.min()}. Number classes from 1.")
    return flooded(labels, channels, strokes, np.array(pixel_steps(spacing, labels.ndim)))


def flooded(
    labels: Array, channels: LazyArray, strokes: Array, steps: Array, cache: Cache | None = None
) -> Array:
    """Where floods meet, the one that has spent less of its reach wins."""
    steps = steps / steps[np.greater(labels.shape, 1)].min(initial=steps.max())
    fits = strokes.max() <= np.iinfo(labels.dtype).max
    corrected = labels.astype(labels.dtype if fits else np.int64)
    spent = np.zeros(labels.shape, np.float32)  # of its reach, by the flood that got here, or 0
    for label, box, stroke in _each_stroke(strokes, steps):
        covered = np.setdiff1d(labels[box][stroke], label)
        is_open = np.isin(labels[box], covered if len(covered) else label)
        given = np.asarray(channels[:, *box]), stroke, is_open, steps, _cut_faces(box, labels.shape)
        flood = partial(_reached, *given)
        at, way = cache.get(given, flood, int(stroke.sum())) if cache else flood()
        is_nearest = (spent[box][at] == 0) | (way < spent[box][at])
        at = tuple(axis[is_nearest] for axis in at)
        corrected[box][at], spent[box][at] = label, way[is_nearest] + 1e-6
    return corrected


def _reached(
    channels: Array, stroke: Array, is_open: Array, steps: Array, is_cut: Array
) -> tuple[tuple[Array, ...], Array]:
    way = _flood(*_step_costs(channels, stroke, is_open, steps), stroke, steps, is_cut)
    return np.nonzero(way <= 1), way[way <= 1]


def _each_stroke(strokes: Array, steps: Array) -> Iterator[tuple[int, Box, Array]]:
    """Yield a stroke's label, the box that it can reach, and its pixels in that."""
    if not (around := scipy.ndimage.find_objects((strokes > 0).view(np.uint8))):
        return
    numbered, widest = connected(strokes[around[0]]), MOST_PIXELS ** (1 / strokes.ndim) / 2
    for number, own in enumerate(scipy.ndimage.find_objects(numbered), 1):
        corner = [a.start + b.start for a, b in zip(around[0], own, strict=True)]
        points = np.argwhere(numbered[own] == number) + corner
        margins = np.ceil(min(FARTHEST * np.sqrt(len(points)), widest) / steps).astype(int)
        tight = tuple(map(slice, points.min(axis=0), points.max(axis=0) + 1))
        box = with_margins(tight, margins.tolist(), strokes.shape)
        stroke = np.zeros(strokes[box].shape, bool)
        stroke[*(points - [part.start for part in box]).T] = True
        yield int(strokes[*points[0]]), box, stroke


def _step_costs(
    channels: Array, stroke: Array, is_open: Array, steps: Array
) -> tuple[Array, Array]:
    """A step costs more across an edge, unlike the stroke, and like the class that it covers.

    Also returns where the image is not clearly more like that class than like the stroke.
    """
    is_finite = np.isfinite(channels).all(axis=0)
    is_open = is_open & is_finite
    if not is_open[stroke].any():
        return np.where(stroke, 1, np.inf), stroke
    usual = column(np.median(channels[:, stroke & is_open].astype(float), axis=1), channels)
    x = np.where(is_finite, channels - usual, 0)
    x = (x / column(np.abs(x).reshape(len(x), -1).max(axis=1) + 1e-300, x)).astype(np.float32)
    sharp, x = x[:, is_open], scipy.ndimage.gaussian_filter(x, (0, *(1 / steps)))
    tolerance = x[:, stroke].var(axis=1) + NEAR**2 * x.reshape(len(x), -1).var(axis=1)
    unit = np.sqrt(len(x) * tolerance) + np.float32(1e-20)
    x /= column(unit, x)
    covered = np.median(sharp, axis=1) / unit  # Blurred, a small patch is mostly its own edge.

    own, rival = (
        np.square(x - column(values, x)).sum(axis=0) + 0.1
        for values in (x[:, stroke].mean(axis=1), covered)
    )
    slope = np.zeros(stroke.shape, np.float32)
    for axis in np.flatnonzero(np.greater(stroke.shape, 1)):
        slope += np.square(np.gradient(x, steps[axis], axis=axis + 1)).sum(axis=0)
    cost = 1 + own + RIVAL * np.square(own / (own + rival))
    cost += EDGE * slope / (np.median(slope) + 1e-3)
    return np.where(is_open | stroke, cost, np.inf), is_open & (own < 1.5 * rival + 0.5)


def _cut_faces(box: Box, shape: tuple[int, ...]) -> Array:
    """Mark the sides of a box beyond which the image goes on."""
    faces = np.zeros([part.stop - part.start for part in box], bool)
    for axis, (part, size) in enumerate(zip(box, shape, strict=True)):
        along = np.moveaxis(faces, axis, 0)
        along[0] |= part.start > 0
        along[-1] |= part.stop < size
    return faces


def _flood(cost: Array, is_alike: Array, stroke: Array, steps: Array, is_cut: Array) -> Array:
    """Return each pixel's geodesic distance from the stroke, as a share of the flood's reach."""
    reaches = REACH * np.sqrt(np.count_nonzero(stroke)) * np.geomspace(1, ENCLOSED, 12)

    class Search(MCP_Geometric):  # type: ignore[misc]
        def goal_reached(self, index: int, spent: float) -> int:
            return 2 if spent > FURTHER * reaches[-1] else 0  # 2 ends the search.

    search = Search(cost, fully_connected=False, sampling=tuple(steps))
    distance: Array = search.find_costs(np.argwhere(stroke))[0]
    reached, leak = np.sort(distance[np.isfinite(distance)]), distance[is_cut].min(initial=np.inf)
    areas, later = (reached.searchsorted(one, "right") for one in (reaches, FURTHER * reaches))
    at_rest = reaches[(later < AT_REST * areas) & (FURTHER * reaches < leak)]
    if not len(at_rest):
        return np.asarray(distance / reaches[0])
    way: Array = distance / (FURTHER * at_rest[0])
    around = np.ones(np.where(steps < EDGE_WIDTH, 3, 1))
    up_the_edge = scipy.ndimage.binary_dilation(way <= 1, around, EDGE_WIDTH, mask=is_alike)
    return np.where(up_the_edge, np.minimum(way, 1), way)
