"""Divide a class into objects, and part those that touch.

The distance to the class's edge has a peak in each object. Its watershed gives a basin for every
peak, and two basins are one object unless the neck between them is clearly narrower than both.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet
from skimage import measure, morphology, segmentation

from napari_wrfcm._arrays import (
    as_real_array,
    axis_first,
    distinct_axes,
    is_finite_number,
    marked,
    pixel_steps,
)
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.boxes import Box, neighbours

SPECK = 0.05  # of a typical object's size: a smaller piece is dirt
HOLE = 0.25  # of that size: a smaller hole makes no neck
WHOLE = 0.7  # of the typical radius: a thinner object may be only the rim of a hole
NECK = 0.03  # of the thinner object's radius: how much narrower a neck must be
RIPPLE = 0.2  # pixels: and by this much more, since the grid makes any outline ragged
BLUR = (0.5, 0.05)  # of the distances: in pixels, and in typical radii
BUD = 0.25  # of the typical radius: a thinner part stays with the object that it touches


def label_objects(
    mask: ArrayLike,
    spacing: Sequence[float] | None = None,
    *,
    time_axis: int | None = None,
    split: bool = True,
    min_size: float | None = None,
    drop_border: bool = False,
) -> Array:
    """Number the objects of a class, such as nuclei, grains or pores.

    Parameters
    ----------
    mask : ([T,] [Z,] Y, X) array
        Its non-zero pixels are the class, as in ``result.labels == 2``.
    spacing : sequence of float, optional
        The pixel size along each spatial axis.
    time_axis : int, optional
        Each time point is labelled by itself. Objects are not tracked: no two share a number.
    split : bool
        Part touching objects where a neck shows between them. Without it, all that touches at a
        side or a corner is one object.
    min_size : float, optional
        Drop objects of a smaller area or volume, in the unit of ``spacing``. By default these are
        the specks under a twentieth of a typical object. 0 keeps every pixel of the class.
    drop_border : bool
        Drop objects that reach the image's edge, and so are seen only in part.

    Returns
    -------
    array of uint32
        0 outside the objects, and 1 to n in them.
    """
    inside = marked(np.asarray(as_real_array(mask, "mask")))
    [time_axis] = distinct_axes(inside.ndim, time_axis=time_axis)
    if min_size is not None and not (is_finite_number(min_size) and min_size >= 0):
        raise ValueError(f"min_size must be 0 or more, not {min_size!r}.")
    objects, count = np.zeros(inside.shape, np.uint32), 0
    frames, numbered = (frames_of(array, time_axis, "mask") for array in (inside, objects))
    steps = np.array(pixel_steps(spacing, frames.ndim - 1))
    for frame, numbers in zip(frames, numbered, strict=True):
        if not frame.any():
            continue
        found, speck = _objects(frame, steps, split=split)
        sizes = np.bincount(found.ravel()) * steps.prod()
        is_kept = (sizes > 0) & (sizes >= (speck if min_size is None else min_size) * (1 - 1e-9))
        is_kept[0] = False
        if drop_border:
            is_kept[on_border(found)] = False
        numbers[...] = np.where(is_kept, count + np.cumsum(is_kept), 0).astype(np.uint32)[found]
        count += int(is_kept.sum())
    return objects


def frames_of(array: Array, time_axis: int | None, name: str) -> Array:
    """Return a view with time first, whether or not there is any."""
    frames: Array = axis_first(array, time_axis)
    if frames.ndim - 1 not in (2, 3):
        raise ValueError(
            f"The {name} must have 2 or 3 spatial axes, but its shape is {array.shape}."
            + " Give its time_axis." * (time_axis is None and array.ndim == 4)
        )
    return frames


def on_border(labels: Array) -> Array:
    """Return the label of each pixel on the image's edge. A single slice has no faces."""
    faces = [labels.take((0, -1), axis).ravel() for axis, n in enumerate(labels.shape) if n > 1]
    return np.concatenate(faces or [labels.ravel()])


def ball_size(radius: float, ndim: int) -> float:
    return float(math.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1) * radius**ndim)


def _objects(inside: Array, steps: Array, *, split: bool) -> tuple[Array, float]:
    """Return the objects, numbered with gaps, and the size of a speck."""
    objects = measure.label(inside)
    if inside.all():
        return objects, 0
    depth = _depth(inside, steps)
    radius = _typical(_highest(depth, objects)[1:])
    is_long = np.array(inside.shape) > 1
    typical_size = ball_size(radius, is_long.sum()) * steps[~is_long].prod()
    if not split:
        return objects, SPECK * typical_size
    objects = _parted(depth, steps, radius)
    is_whole = _highest(depth, objects) > WHOLE * radius
    if (holes := _holes(objects, is_whole, HOLE * typical_size / steps.prod())).any():
        pieces = measure.label(inside | holes)
        is_changed = np.isin(pieces, pieces[holes])
        again = _parted(_depth(is_changed, steps), steps, radius)
        objects = np.where(is_changed, again + objects.max(), objects) * inside
    return objects, SPECK * typical_size


def _depth(inside: Array, steps: Array) -> Array:
    return np.asarray(ndimage.distance_transform_edt(inside, steps), np.float32)


def _highest(values: Array, labels: Array) -> Array:
    highest, inside = np.zeros(labels.max() + 1, values.dtype), labels > 0
    np.maximum.at(highest, labels[inside], values[inside])
    return highest


def _typical(radii: Array) -> float:
    """Weigh each by itself, so that neither many specks nor one giant decide."""
    return float(np.quantile(radii, 0.5, weights=radii, method="inverted_cdf"))


def _holes(objects: Array, is_whole: Array, most_pixels: float) -> Array:
    """Return the small holes in objects. The gap where three whole objects meet is none."""
    gaps = measure.label(objects == 0, connectivity=1)
    is_hole = np.bincount(gaps.ravel()) < most_pixels
    is_hole[0] = is_hole[on_border(gaps)] = False
    places = np.argwhere(is_hole[gaps]).T
    steps = np.vstack([np.eye(gaps.ndim, dtype=int), -np.eye(gaps.ndim, dtype=int)])
    pairs = np.hstack([[gaps[*places], objects[*places + step[:, None]]] for step in steps])
    touched = np.unique(pairs[:, is_whole[pairs[1]]], axis=1)[0]
    return np.asarray((is_hole & (np.bincount(touched, minlength=len(is_hole)) < 3))[gaps])


def _pieces(pieces: Array, chosen: Array) -> Iterator[tuple[Box, Array]]:
    """Yield the box of each chosen piece, with a margin of a pixel, and the piece within it."""
    boxes = ndimage.find_objects(pieces)
    for piece in chosen.tolist():
        box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in boxes[piece - 1])
        yield box, pieces[box] == piece


def _parted(depth: Array, steps: Array, radius: float) -> Array:
    pixel, inside = steps.min(), depth > 0
    depth = ndimage.gaussian_filter(depth, (BLUR[0] * pixel + BLUR[1] * radius) / steps) * inside
    basins = _basins(depth, measure.label(inside))
    heights = _highest(depth, basins).tolist()
    objects = DisjointSet(range(len(heights)))
    for first, second, neck in _necks(depth, basins):
        thinner, thicker = sorted((heights[objects[first]], heights[objects[second]]))
        if neck > (1 - NECK) * thinner - RIPPLE * pixel or thinner < BUD * radius:
            objects.merge(first, second)
            heights[objects[first]] = thicker
    return np.array([objects[basin] for basin in range(len(heights))], np.uint32)[basins]


def _basins(depth: Array, pieces: Array) -> Array:
    """Flood piece by piece, which is much quicker than all at once, and only where peaks vie."""
    peaks = measure.label(morphology.local_maxima(depth))
    piece_of = _highest(pieces, peaks)
    basins = _highest(np.arange(len(piece_of)), piece_of)[pieces]
    for box, own in _pieces(pieces, np.flatnonzero(np.bincount(piece_of) > 1)):
        flooded = segmentation.watershed(-depth[box], peaks[box] * own, depth.ndim, mask=own)
        basins[box][own] = flooded[own]
    return np.asarray(basins)


def _necks(depth: Array, basins: Array) -> list[tuple[int, int, float]]:
    """Return the pairs of basins that touch, with the radius of their neck, the widest first."""
    pairs, radii = [], []
    for _, here, there in neighbours(basins.shape):
        meet = (basins[here] != basins[there]) & (basins[here] > 0) & (basins[there] > 0)
        pairs.append(np.sort([basins[here][meet], basins[there][meet]], axis=0).T)
        radii.append(np.minimum(depth[here][meet], depth[there][meet]))
    order = np.argsort(-(radius := np.concatenate(radii)), kind="stable")
    widest = order[np.sort(np.unique(np.vstack(pairs)[order], axis=0, return_index=True)[1])]
    return list(zip(*np.vstack(pairs)[widest].T.tolist(), radius[widest].tolist(), strict=True))
