"""The user's arrays, checked, and the pieces of them that the stages work on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import (
    as_real_array,
    axis_first,
    distinct_axes,
    marked,
    masked_pixels,
    pixel_steps,
    require_shape,
)
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box, size_of, split, tile_shape
from napari_wrfcm.lattice.grid import Spacing
from napari_wrfcm.segmentation.class_model import COLOR_SPACES

TILE_PIXELS = 2**19
FEW_TILES = 4
RIPPLE = 0.25  # of the largest prior


@dataclass(frozen=True)
class Scene:
    """An image with its mask, seeds and priors, or a part of one. Any of the arrays may be lazy."""

    channels: LazyArray  # (channels, *shape)
    mask: LazyArray
    seeds: LazyArray
    priors: LazyArray  # (classes, *shape)
    positions: tuple[Array, ...]  # per axis, the index of each pixel in the whole image
    spacing: Spacing
    channel_axis: int | None
    lab: bool
    time_axis: int | None  # of the shape

    @classmethod
    def of(
        cls,
        image: Any,
        *,
        mask: Any = None,
        seeds: Any = None,
        priors: Any = None,
        channel_axis: int | None = None,
        color_space: str = "native",
        slice_axis: int | None = None,
        time_axis: int | None = None,
        spacing: Sequence[float] | None = None,
    ) -> Self:
        image = as_real_array(image, "image")
        channel_axis, time_axis, slice_axis = distinct_axes(
            image.ndim, channel_axis=channel_axis, time_axis=time_axis, slice_axis=slice_axis
        )
        channels = axis_first(image, channel_axis)
        spatial = [axis for axis in range(image.ndim) if axis not in (channel_axis, time_axis)]
        if len(spatial) not in (2, 3):
            raise ValueError(
                f"The image must have 2 or 3 spatial axes, but its shape is {image.shape}. "
                "Besides those it may have one axis of channels and one of time: name the channel "
                "axis (and in Python time_axis), or split the image."
            )
        if color_space not in COLOR_SPACES:
            raise ValueError(f"color_space must be 'native' or 'lab', not {color_space!r}.")
        if color_space == "lab" and len(channels) != 3:
            raise ValueError(
                f"color_space='lab' needs 3 channels (RGB), not {len(channels)}. "
                "Give channel_axis and drop any alpha channel, or use 'native'."
            )
        step_of = dict(zip(spatial, pixel_steps(spacing, len(spatial)), strict=True))
        crossed = [axis for axis in spatial if axis != slice_axis]
        # A volume of one slice is that slice.
        crossed = [axis for axis in crossed if image.shape[axis] > 1] or crossed
        axes = [axis for axis in range(image.ndim) if axis != channel_axis]
        steps = tuple(step_of[axis] if axis in crossed else None for axis in axes)
        frames = None if time_axis is None else axes.index(time_axis)
        mask = _on_image_grid(mask, "mask", channels.shape[1:], frames)
        seeds = _on_image_grid(seeds, "seeds", channels.shape[1:], frames)
        priors = _maps_on_image_grid(priors, channels.shape[1:], frames)
        positions = tuple(np.arange(size) for size in channels.shape[1:])
        lab = color_space == "lab"
        return cls(channels, mask, seeds, priors, positions, steps, channel_axis, lab, frames)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.channels.shape[1:])

    @property
    def box(self) -> Box:
        return tuple(slice(0, n) for n in self.shape)

    @property
    def is_one_tile(self) -> bool:
        return math.prod(self.shape) <= TILE_PIXELS

    def halos(self, halo: int | Array) -> tuple[int, ...]:
        return tuple(np.multiply([step is not None for step in self.spacing], halo).tolist())

    def is_small(self, box: Box) -> bool:
        """Tell whether the features of a box can be kept between teaching and labelling."""
        return self.is_one_tile or size_of(box) * len(self.channels) <= FEW_TILES * TILE_PIXELS

    def tiles(self, box: Box, halo: int | Array) -> list[Box]:
        """Cover a box. They do not depend on the number of threads."""
        if self.is_one_tile:
            return [self.box]
        return list(split(box, tile_shape(box, self.halos(halo), TILE_PIXELS)))

    @cached_property
    def pixels(self) -> Array:
        """The values inside the mask of a scene that has been read, as ``(channels, pixels)``."""
        return masked_pixels(self.channels, self.mask)

    def crop(self, box: Box) -> Self:
        """Read a box, on this thread: tiles are solved in parallel, perhaps in dask's own tasks."""
        positions = tuple(axis[part] for axis, part in zip(self.positions, box, strict=True))
        return self.read(lambda array: array[..., *box], positions, "synchronous")

    def read(
        self,
        select: Callable[[LazyArray], LazyArray],
        positions: tuple[Array, ...],
        scheduler: str = "threads",
    ) -> Self:
        """Read the same part of each array. Its mask is boolean, and holds only finite pixels."""
        channels = _compute(select(self.channels), scheduler)
        mask, seeds, priors = (
            None if array is None else _compute(select(array), scheduler)
            for array in (self.mask, self.seeds, self.priors)
        )
        mask = np.ones(channels.shape[1:], bool) if mask is None else marked(mask)
        if channels.dtype.kind == "f":
            mask &= np.isfinite(channels).all(axis=0)
        elif channels.dtype.kind == "b":
            channels = channels.astype(np.uint8)
        priors = None if priors is None else _checked_priors(priors)
        return replace(
            self, channels=channels, mask=mask, seeds=seeds, priors=priors, positions=positions
        )

    def copy(self) -> Self:
        """Return a scene with pixels of its own. A mask that has been read is that already."""
        seeds, priors = (None if a is None else a.copy() for a in (self.seeds, self.priors))
        return replace(self, channels=self.channels.copy(), seeds=seeds, priors=priors)

    def like_image(self, planes: LazyArray) -> LazyArray:
        """Arrange ``(channels, *shape)`` as the user's image is."""
        return planes[0] if self.channel_axis is None else np.moveaxis(planes, 0, self.channel_axis)


def _compute(array: LazyArray, scheduler: str) -> Array:
    if not hasattr(array, "dask"):
        return np.asarray(array)
    # Without dask's global callbacks: napari's cache is one, and breaks if threads share it.
    return np.asarray(array.compute(scheduler=scheduler, callbacks=[]))


def _on_image_grid(
    array: Any, name: str, shape: tuple[int, ...], time_axis: int | None
) -> LazyArray:
    """Check a mask or seeds."""
    if array is None:
        return None
    return require_shape(_over_time(as_real_array(array, name), shape, time_axis), name, shape)


def _maps_on_image_grid(priors: Any, shape: tuple[int, ...], time_axis: int | None) -> LazyArray:
    if priors is None:
        return None
    priors = _over_time(as_real_array(priors, "priors"), shape, time_axis, leading=1)
    if priors.shape[1:] != shape:
        raise ValueError(
            f"The priors must be one map for each class, of shape (classes, "
            f"{', '.join(map(str, shape))}), not {priors.shape}. Put the classes first, "
            "and the maps on the image's grid."
        )
    return priors


def _over_time(
    array: LazyArray, shape: tuple[int, ...], time_axis: int | None, leading: int = 0
) -> LazyArray:
    """Let an array that lacks only the time axis serve every time point."""
    if time_axis is None or array.shape[leading:] != shape[:time_axis] + shape[time_axis + 1 :]:
        return array
    with_time = array[(slice(None),) * (leading + time_axis) + (None,)]
    return np.broadcast_to(with_time, (*array.shape[:leading], *shape))


def _checked_priors(priors: Array) -> Array:
    """Count NaN, and the slight undershoot that resampling leaves, as zero."""
    priors = np.nan_to_num(priors.astype(np.float32), copy=False, posinf=np.inf, neginf=-np.inf)
    if np.isinf(priors).any() or priors.min() < -RIPPLE * max(priors.max(), 1):
        raise ValueError("The priors must be probabilities, but some are negative or infinite.")
    return np.asarray(priors.clip(0))
