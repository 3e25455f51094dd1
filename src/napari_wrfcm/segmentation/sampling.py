"""The sample that a model is fitted on: all of a small image, and a lattice of a large one.

An image in memory and a chunked one give the same sample, and so the same model.
"""

import dataclasses

import numpy as np

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.scene import Box, Patch, Scene

SAMPLE_PIXELS = 2**19
SPARSE_LIMIT = 16  # With a sparse mask, a sample may span this many times more pixels.
RUN = 16  # Side of the lattice's blocks, which must be much wider than a window.


def draw_sample(scene: Scene) -> tuple[Patch, Box]:
    """Return the sample, and the box that holds the mask."""
    occupied, count = _occupancy(scene)
    box = tuple(slice(int(axis[0]), int(axis[-1]) + 1) for axis in occupied)
    volume = np.prod([float(len(axis)) for axis in occupied])
    share = SAMPLE_PIXELS * min(1 / count, SPARSE_LIMIT / volume)
    picks: dict[int, Array] = {}
    for done, axis in enumerate(np.argsort([len(axis) for axis in occupied])):
        picks[axis] = _runs(occupied[axis], share ** (1 / (len(occupied) - done)))
        share *= len(occupied[axis]) / len(picks[axis])
    positions, seams = zip(*(_with_seams(picks[axis]) for axis in sorted(picks)), strict=True)
    mask = None if scene.mask is None else _take(scene.mask, positions)
    patch = scene.patch(_take(scene.channels, positions), mask, positions)
    inside = patch.inside
    for seam in np.meshgrid(*seams, indexing="ij", sparse=True):
        inside = inside & ~seam
    return dataclasses.replace(patch, inside=inside), box


def _occupancy(scene: Scene) -> tuple[list[Array], float]:
    """Return the indices along each axis that the mask reaches, and its size."""
    if scene.mask is None:
        return [np.arange(n) for n in scene.shape], float(np.prod(scene.shape, dtype=float))
    mask, axes = marked(scene.mask), set(range(len(scene.shape)))
    count = float(np.count_nonzero(mask))
    if not count:
        raise ValueError("The mask is empty. Mark the pixels to segment with non-zero values.")
    return [np.flatnonzero(np.asarray(mask.any(axis=tuple(axes - {a})))) for a in axes], count


def _runs(indices: Array, share: float) -> Array:
    """Keep about a share of the indices, in even runs that read the same from either end."""
    size = len(indices)
    pairs = max(1, round(share * size / (2 * RUN)))
    length = max(RUN // 2, round(share * size / (2 * pairs)))
    if 2 * pairs * length >= 0.9 * size:
        return indices
    starts = ((np.arange(pairs) + 0.5) * size / (2 * pairs) - length / 2).astype(int)
    half = (starts[:, None] + np.arange(length)).ravel()
    return indices[np.union1d(half, size - 1 - half)]


def _with_seams(indices: Array) -> tuple[Array, Array]:
    """Put a spare index between runs. Masking it keeps windows from joining distant pixels."""
    jumps = np.flatnonzero(np.diff(indices) > 1) + 1
    return np.insert(indices, jumps, indices[jumps]), np.insert(indices < 0, jumps, True)


def _take(array: LazyArray, positions: tuple[Array, ...]) -> LazyArray:
    for axis, indices in enumerate(positions, array.ndim - len(positions)):
        array = array[(slice(None),) * axis + (indices,)]
    return array


def check_sample(request: Request, sample: Patch) -> Array:
    """Return the sample's values as ``(channels, pixels)``, if they can be divided as asked."""
    values = sample.pixels
    where = "" if request.scene.mask is None else " inside the mask"
    remedy = ""
    if np.prod(request.scene.shape, dtype=float) > SAMPLE_PIXELS:
        remedy = " A large image is judged by a sample: if it holds small objects, mask them."
    if not values.size:
        raise ValueError(f"The image has no finite pixels{where}: all are NaN or infinite.{remedy}")
    wanted, unseen, distinct = request.n_classes or 2, values, 0
    while unseen.size and distinct < wanted:
        unseen, distinct = (
            unseen.compress((unseen != unseen[:, :1]).any(axis=0), axis=1),
            distinct + 1,
        )
    if distinct == 1:
        raise ValueError(f"The image is constant{where}, so there is nothing to segment.{remedy}")
    if distinct < wanted:
        raise ValueError(
            f"The image has only {distinct} distinct values{where}, too few for {wanted} classes. "
            f"Lower n_classes.{remedy}"
        )
    return values
