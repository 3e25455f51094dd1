"""Put a mask, seeds or a truth where it lies on an image."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import MAP, STAGE, Image, Space, spatial_axes
from napari_wrfcm.io.images import is_volume
from napari_wrfcm.lattice.boxes import Box

ROUND_OFF = 0.25  # of a pixel. Resampling would pick the same pixels.
MOST_OUTSIDE = 0.3  # If more is lost on an image at the identity, that was no real position.
SAMPLE = 10_000  # marked pixels, to tell how many are lost
LARGEST_BLOCK = 2**22  # pixels that are resampled at once


def placed(labels: Image, image: Image, box: Box | None = None) -> Image:
    """Return labels on an image's grid, or a box of it. Beyond their edge they are empty."""
    labels = _across_formats(labels, image)
    labels, box = _with_axes_of(labels, image), box or tuple(slice(0, n) for n in image.grid)
    count = len(labels.space.units)
    own, other = labels.spatial_shape, image.spatial_shape[-count:]
    by_position = _by_position(labels, image)
    to_index, note = by_position or _by_shape(labels, image)
    if to_index is not None and own == other and _is_identity(to_index, own):
        to_index, note = None, ""

    def arranged(array: LazyArray) -> LazyArray:
        axes = image.axes.replace("c", "")
        spatial = spatial_axes(axes)[-count:]
        if to_index is not None:
            start = from_matvec(np.eye(count), [box[axis].start for axis in spatial])
            shape = tuple(box[axis].stop - box[axis].start for axis in spatial)
            array = _resampled(array, to_index @ start, shape, is_lazy=image.is_lazy)
        elif not by_position and _are_volumes(labels, image):
            # Without a position, a file's orientation is only a convention.
            array = image.native.shown(labels.native.stored(array))
        kept = [*_frames(image)[: labels.axes.count("t")], *spatial]
        array = array.transpose(np.argsort(kept).tolist())
        array = array[tuple(slice(None) if axis in kept else None for axis in range(len(axes)))]
        is_cut = [to_index is not None and axis in spatial for axis in range(len(axes))]
        index = [
            slice(None) if cut or n == 1 else part
            for cut, n, part in zip(is_cut, array.shape, box, strict=True)
        ]
        return np.broadcast_to(array[*index], tuple(part.stop - part.start for part in box))

    if to_index is not None:
        note += _lost(labels, image, to_index)
    if (
        _are_volumes(labels, image)
        and len({x.native.reference for x in (labels, image)} - {""}) > 1
    ):
        labels = labels.noted(
            f"By its frame of reference, {labels.name} belongs to another scan than {image.name}. "
            "Check that they line up."
        )
    return replace(
        image.with_labels(arranged(labels.data)),
        valid=None if labels.valid is None else ~arranged(~labels.valid),
        name=labels.name,
        class_names=labels.class_names,
        assumed_axes="",
        notes=(*labels.notes, *[note] * bool(note)),
    )


def _across_formats(labels: Image, image: Image) -> Image:
    """Only a volume has an orientation, so say how one was laid on a picture, or under it."""
    if is_volume(labels) == is_volume(image):
        return labels
    if is_volume(image):
        stored = image.native.stored(np.broadcast_to(0, image.spatial_shape)).T.shape
        fits = labels.grid == stored[-len(labels.grid) :] and math.prod(labels.grid) == math.prod(
            stored
        )
        if fits and (image.is_flat or labels.grid != image.spatial_shape):
            data = image.native.shown(np.reshape(labels.data, stored).T)
            valid = (
                labels.valid
                if labels.valid is None
                else image.native.shown(labels.valid.reshape(stored).T)
            )
            labels = replace(labels, data=data, axes="zyx", space=Space.of([1] * 3), valid=valid)
            return labels.noted(f"{labels.name} has no orientation, so it was matched as stored.")
        return labels.noted(
            f"{labels.name} has no orientation, so it was matched as napari shows {image.name}. If "
            "it was drawn elsewhere, it may be mirrored: save it as NIfTI."
        )
    stored = Image.plain(labels.native.stored(labels.data).T, name=labels.name)
    return replace(stored, class_names=labels.class_names).noted(
        *labels.notes,
        f"{image.name} has no orientation, so voxels were matched as they are stored.",
    )


def _frames(image: Image) -> list[int]:
    """Return the axes of the grid that count more than one time point."""
    names = image.axes.replace("c", "")
    return [axis for axis, name in enumerate(names) if name == "t" and image.grid[axis] > 1]


def _with_axes_of(labels: Image, image: Image) -> Image:
    """Put time first, drop what a plane does not need, and take planes for a series of them."""
    if labels.axes.count("z") > image.axes.count("z"):
        labels = replace(
            labels, axes=labels.axes.replace("z", "t"), space=labels.space.along([1, 2])
        )
    frames, spatial = _frames(labels), spatial_axes(labels.axes)
    lengths = [labels.grid[axis] for axis in frames]
    if lengths and lengths != [image.grid[axis] for axis in _frames(image)]:
        raise ValueError(
            f"{labels.name}, of shape {labels.grid}, has more slices or time points than "
            f"{image.name}, of shape {image.grid}. If they are its classes, save one label image."
        )
    kept = [*frames, *spatial]

    def ordered(array: LazyArray) -> LazyArray:
        array = array[tuple(slice(None) if axis in kept else 0 for axis in range(array.ndim))]
        return array.transpose(np.argsort(np.argsort(kept)).tolist())

    return replace(
        labels,
        data=ordered(labels.data),
        axes="".join(labels.axes[axis] for axis in kept),
        valid=None if labels.valid is None else ordered(labels.valid),
    )


def _by_position(labels: Image, image: Image) -> tuple[Array | None, str] | None:
    """Return the affine from the image's index to that of the labels, if both know their place."""
    count, frames = len(labels.space.units), (labels.space.frame, image.space.frame)
    if None in frames:
        return None
    if _is_placeholder(labels) and (_is_placeholder(image) or _shapes_agree(labels, image)):
        return None
    if frames[0] != frames[1]:
        if all(str(frame).startswith(MAP) for frame in frames):
            raise ValueError(
                f"{labels.name} is in the {frames[0]}, and {image.name} in the {frames[1]}. "
                "Reproject one."
            )
        return None
    space = image.space.along(range(len(image.space.units))[-count:])
    to_index = np.linalg.solve(labels.space.affine_in(space.units), space.affine)
    if is_volume(image) and _is_placeholder(image) and _shapes_agree(labels, image):
        share = _share_outside(labels, image, to_index)
        is_shifted = np.allclose(to_index[:-1, :-1], np.eye(count))
        if share > MOST_OUTSIDE and not (share == 1 and is_shifted):
            return None
    if frames[0] == STAGE and not to_index[:-1, -1].any():
        # OME-Zarr lets an axis of one pixel serve all, and pyramids often leave out their shifts.
        is_thin = labels.spatial_shape[:-2] == (1,) and _shapes_agree(labels, image)
        if is_thin and np.allclose(to_index[-3:, -3:], np.eye(3)):
            return None, ""
        if (zoom := _zoom(labels, image)) is not None:
            to_index = zoom
    return to_index, f"{labels.name} lies on another grid, and was resampled by its position."


def _by_shape(labels: Image, image: Image) -> tuple[Array | None, str]:
    if _shapes_agree(labels, image):
        placeless = [x.name for x in (labels, image) if not x.space.frame or _is_placeholder(x)]
        is_doubtful = len(placeless) == 1 and _are_volumes(labels, image)
        note = f"{' '.join(placeless)} has no position in space, so voxels were matched one by one."
        return None, note * is_doubtful
    if (zoom := _zoom(labels, image)) is None:
        raise ValueError(_mismatch(labels, image))
    return zoom, f"{labels.name} covers the same extent with other pixels, and was resampled."


def _is_placeholder(image: Image) -> bool:
    """Tell the identity, which programs write when they are given no geometry."""
    if is_volume(image):
        return np.array_equal(abs(image.native.affine), np.eye(4))
    affine = image.space.affine
    return not any(image.space.units) and np.array_equal(affine, np.eye(len(affine)))


def _are_volumes(labels: Image, image: Image) -> bool:
    return all(is_volume(one) and "z" in one.axes for one in (labels, image))


def _shapes_agree(labels: Image, image: Image) -> bool:
    own, other = labels.spatial_shape, image.spatial_shape
    if _are_volumes(labels, image):
        return bool(
            image.native.shown(labels.native.stored(np.broadcast_to(0, own))).shape == other
        )
    return own[-2:] == other[-2:] and own[:-2] in ((), (1,), other[:-2])


def _zoom(labels: Image, image: Image) -> Array | None:
    """Return the affine between two grids of known, different steps that span the same extent."""
    count = len(labels.space.units)
    space = image.space.along(range(len(image.space.units))[-count:])
    steps = [
        np.linalg.norm(one.affine_in(space.units)[:-1, :-1], axis=0)
        for one in (space, labels.space)
    ]
    zoom, own = steps[0] / steps[1], np.array(labels.spatial_shape)
    other = np.array(image.spatial_shape[-count:])
    if np.allclose(zoom, 1) or not (abs(zoom * other - own) < np.maximum(zoom, 1)).all():
        return None
    return np.asarray(from_matvec(np.diag(own / other), (own / other - 1) / 2))


def _mismatch(labels: Image, image: Image) -> str:
    return (
        f"{labels.name} has the shape {labels.data.shape}, but {image.name} has {image.grid}, and "
        "no common position in space says how they lie. Put both on the same grid."
    )


def _corners(shape: tuple[int, ...]) -> Array:
    return np.array(list(itertools.product(*[(0, n - 1) for n in shape])))


def _is_identity(to_index: Array, shape: tuple[int, ...]) -> bool:
    corners = _corners(shape)
    return bool(abs(apply_affine(to_index, corners) - corners).max() < ROUND_OFF)


def _share_outside(labels: Image, image: Image, to_index: Array) -> float:
    own = labels.spatial_shape
    other = image.spatial_shape[-len(own) :]
    reached = apply_affine(to_index, _corners(other))
    share = float(((reached.max(axis=0) < -0.5) | (reached.min(axis=0) + 0.5 > own)).any())
    if not labels.is_lazy and not share and len(marked := np.flatnonzero(labels.data)):
        chosen = np.unravel_index(marked[:: 1 + len(marked) // SAMPLE], labels.data.shape)
        places = apply_affine(np.linalg.pinv(to_index), np.transpose(chosen[-len(own) :]))
        share = float(((places < -0.5) | (places + 0.5 > other)).any(axis=1).mean())
    return share


def _lost(labels: Image, image: Image, to_index: Array) -> str:
    """Say how much of what is marked lies beside the image, and refuse it if all does."""
    if (share := _share_outside(labels, image, to_index)) == 1:
        raise ValueError(
            f"{labels.name} lies outside {image.name}: by their positions in space, they do not "
            "overlap. Check that they belong together, or repair its origin."
        )
    own = labels.spatial_shape
    reached = apply_affine(to_index, _corners(image.spatial_shape[-len(own) :]))
    is_cropped = bool(((reached < -1) | (reached > own)).any())
    lost = f" About {share:.0%} of it lies outside {image.name}." * (share >= 0.01)
    return lost + " Beyond its edge it counts as empty." * is_cropped


def _resampled(array: LazyArray, to_index: Array, shape: tuple[int, ...], *, is_lazy: bool) -> Any:
    """Take the nearest pixel along the last axes, and 0 where there is none."""
    from scipy import ndimage

    count, frames = len(shape), array.shape[: -len(shape)]
    sizes = np.array(array.shape[-count:])

    def block(start: Array, size: tuple[int, ...]) -> Array:
        reached = apply_affine(to_index, start + _corners(size))
        low = np.clip(np.floor(reached.min(axis=0)), 0, sizes - 1).astype(int)
        high = np.clip(np.ceil(reached.max(axis=0)) + 1, low + 1, sizes).astype(int)
        part = array[..., *map(slice, low, high)]
        part = part.compute(scheduler="synchronous") if hasattr(part, "dask") else part
        # A hair's breadth settles ties the same way in every block.
        offset = apply_affine(to_index, start) - low + 1e-4
        planes = [
            ndimage.affine_transform(
                one, to_index[:-1, :-1], offset, size, order=0, mode="grid-constant"
            )
            for one in part.reshape(-1, *part.shape[-count:])
        ]
        return np.reshape(planes, (*frames, *size))

    if not is_lazy or np.prod(shape) <= LARGEST_BLOCK:
        return block(np.zeros(count, int), shape)

    import dask.array as da

    def lazy_block(block_info: Any = None) -> Array:
        start, stop = np.transpose(block_info[None]["array-location"][-count:])
        return block(start, tuple(stop - start))

    side = round(LARGEST_BLOCK ** (1 / count))
    chunks = da.core.normalize_chunks((*frames, *[side] * count), (*frames, *shape))
    return da.map_blocks(lazy_block, chunks=chunks, meta=np.empty((0,) * len(chunks), array.dtype))
