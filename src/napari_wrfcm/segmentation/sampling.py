"""The sample that a model is fitted on: all of a small image, and a lattice of a large one.

An image in memory and a chunked one give the same sample, and so the same model.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_wrfcm._arrays import as_labels, count_distinct, marked, masked_pixels, take
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.segmentation.rare_spots import missed_spots
from napari_wrfcm.segmentation.registry import DEFAULT
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.scene import Scene

SAMPLE_PIXELS = 2**18
SPARSE_LIMIT = 16  # With a sparse mask, a sample may span this many times more pixels.
MOST_SEEDS = 200_000
RUN = 16  # Side of the lattice's blocks, which must be much wider than a window.
DAB = 0.05  # of the image's width: seeds that lie closer together show one spot of their class


class Sample(NamedTuple):
    scene: Scene
    box: Box  # holds the mask
    painted: Scene  # the seeded pixels, in a row
    is_whole: bool
    lost_seeds: float = 0  # the share of the painted pixels that lie outside the mask

    @property
    def width(self) -> int:
        return int(max(part.stop - part.start for part in self.box))

    @property
    def dabs(self) -> list[int]:
        """The labels that are painted in one small spot only."""
        seeds, positions = self.painted.seeds, np.array(self.painted.positions)
        # Along an axis without spacing, the next slice is another image.
        limits = [1 if step is None else DAB * self.width for step in self.scene.spacing]
        extents = {n: np.ptp(positions[:, seeds == n], axis=1) for n in np.unique(seeds).tolist()}
        return [label for label, extent in extents.items() if (extent < limits).all()]


def draw_sample(request: Request) -> Sample:
    sample = lattice_of(request.scene)
    check_sample(request, sample)
    return sample


def lattice_of(scene: Scene, pixels: int | None = None) -> Sample:
    return _lattice(scene, *_occupancy(scene), pixels or SAMPLE_PIXELS)


def ends_of(scene: Scene, axis: int) -> Iterator[Sample]:
    """Sample the first and the last of the planes along an axis that the mask reaches."""
    (occupied, count), scene = _occupancy(scene), dataclasses.replace(scene, seeds=None)
    for end in (occupied[axis][:1], occupied[axis][-1:]):
        plane = [*occupied[:axis], end, *occupied[axis + 1 :]]
        yield _lattice(scene, plane, count / len(occupied[axis]), SAMPLE_PIXELS)


def _lattice(scene: Scene, occupied: list[Array], count: float, pixels: int) -> Sample:
    box = tuple(slice(int(axis[0]), int(axis[-1]) + 1) for axis in occupied)
    volume = np.prod([float(len(axis)) for axis in occupied])
    share = pixels * min(1 / count, SPARSE_LIMIT / volume)
    picks = list(occupied)
    for done, axis in enumerate(np.argsort([len(axis) for axis in occupied])):
        picks[axis] = _runs(occupied[axis], share ** (1 / (len(occupied) - done)))
        share *= len(occupied[axis]) / len(picks[axis])
    sample = _gather(scene, picks)
    is_whole = all(a is b for a, b in zip(picks, occupied, strict=True))
    if not is_whole and (spots := missed_spots(scene, box, sample)):
        for axis, centres in enumerate(np.transpose(spots)):
            is_near = (np.abs(occupied[axis] - centres[:, None]) <= RUN).any(axis=0)
            picks[axis] = np.union1d(picks[axis], occupied[axis][is_near])
        sample = _gather(scene, picks)
    painted, lost = _painted_pixels(scene)
    return Sample(sample, box, painted, is_whole, lost)


def _painted_pixels(scene: Scene) -> tuple[Scene, float]:
    """Return the seeded pixels inside the mask, in a row, and the share of those outside it."""
    scene = dataclasses.replace(scene, priors=None)
    points = np.zeros(0) if scene.seeds is None else np.asarray(np.argwhere(scene.seeds))
    if not len(points):
        none = np.zeros(0, int)
        channels, positions = np.zeros((len(scene.channels), 0)), (none,) * len(scene.shape)
        return dataclasses.replace(scene, channels=channels, seeds=none, positions=positions), 0
    positions = tuple(points[:: 1 + len(points) // MOST_SEEDS].T)

    def at_points(array: LazyArray) -> LazyArray:
        if array.ndim > len(positions):
            return np.stack([at_points(channel) for channel in array])
        return array.vindex[positions] if hasattr(array, "vindex") else array[positions]

    painted = scene.read(at_points, positions)
    labels, inside = as_labels(painted.seeds, "seeds"), painted.mask
    if labels.min() < 0:
        raise ValueError(f"The seeds hold the label {labels.min()}. Number classes from 1.")
    if lost := np.setdiff1d(labels, labels[inside]).tolist():
        raise ValueError(
            f"All seeds with the label {lost[0]} lie outside the mask or on pixels that are "
            "not finite. Paint them inside it."
        )
    painted = dataclasses.replace(painted, seeds=labels)
    painted = painted.read(lambda a: a[..., inside], tuple(axis[inside] for axis in positions))
    return painted, 1 - float(inside.mean())


def _gather(scene: Scene, picks: list[Array]) -> Scene:
    positions, seams = zip(*map(_with_seams, picks), strict=True)
    patch = dataclasses.replace(scene, seeds=None).read(lambda a: take(a, positions), positions)
    inside = patch.mask
    for seam in np.meshgrid(*seams, indexing="ij", sparse=True):
        inside = inside & ~seam if seam.any() else inside
    return dataclasses.replace(patch, mask=inside)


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
    return np.asarray(indices[np.union1d(half, size - 1 - half)])


def _with_seams(indices: Array) -> tuple[Array, Array]:
    """Put a spare index between runs. Masking it keeps windows from joining distant pixels."""
    jumps = np.flatnonzero(np.diff(indices) > 1) + 1
    if not len(jumps):
        return indices, indices < 0
    return np.insert(indices, jumps, indices[jumps]), np.insert(indices < 0, jumps, True)


def check_sample(request: Request, sample: Sample, *, alone: bool = True) -> None:
    """Make sure that it can be divided as asked, if it must show the classes ``alone``."""
    values, is_whole = sample.scene.pixels, sample.is_whole
    where = "" if request.scene.mask is None else " inside the mask"
    remedy = "" if is_whole else " A large image is judged by a sample: mask its small objects."
    if not values.size:
        raise ValueError(f"The image has no finite pixels{where}: all are NaN or infinite.{remedy}")
    if request.model or not alone:
        return
    wanted = request.n_classes or 2
    is_painted = len(np.unique(sample.painted.seeds)) == wanted and request.method == DEFAULT
    if is_painted or request.options.get("features") == "texture":
        wanted = 2  # Two values can make any number of textures.
    distinct = count_distinct(values, wanted)
    if distinct == 1:
        raise ValueError(f"The image is constant{where}, so there is nothing to segment.{remedy}")
    if distinct < wanted:
        raise ValueError(
            f"The image has only {distinct} distinct values{where}, too few for {wanted} classes. "
            f"Lower n_classes.{remedy}"
        )
    _check_priors(sample.scene)


def _check_priors(sample: Scene) -> None:
    if sample.priors is None:
        return
    present = masked_pixels(sample.priors, sample.mask).any(axis=1)
    if not present.all():
        raise ValueError(
            f"The prior of class {present.argmin() + 1} is zero wherever the image is segmented. "
            "Align the maps with the image, or drop that class."
        )
