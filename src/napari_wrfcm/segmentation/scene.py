"""The user's arrays, checked, and the pieces of them that the stages work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import as_real_array, marked, require_shape
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box

COLOR_SPACES = ("native", "lab")


@dataclass(frozen=True)
class Patch:
    """Part of a scene, in memory."""

    values: Array  # (channels, *shape), in the image's own dtype
    inside: Array  # in the mask, and finite in every channel
    positions: tuple[Array, ...]  # per axis, the index of each pixel in the whole image
    spacing: tuple[float | None, ...]
    seeds: Array | None = None

    @cached_property
    def pixels(self) -> Array:
        """The values inside, as ``(channels, pixels)``."""
        return self.values.reshape(len(self.values), -1).compress(self.inside.ravel(), axis=1)


@dataclass(frozen=True)
class Scene:
    """An image with its mask and seeds. Any of them may be lazy."""

    channels: LazyArray  # (channels, *shape)
    mask: LazyArray | None
    seeds: LazyArray | None
    spacing: tuple[float | None, ...]  # None along an axis that windows do not cross
    channel_axis: int | None
    lab: bool
    zoom: tuple[float, ...] = (1,)  # for a shrunken copy: full-size pixels per pixel, by axis

    @classmethod
    def of(
        cls,
        image: Any,
        *,
        mask: Any = None,
        seeds: Any = None,
        channel_axis: int | None = None,
        color_space: str = "native",
        slice_axis: int | None = None,
        time_axis: int | None = None,
        spacing: Sequence[float] | None = None,
    ) -> Self:
        image = as_real_array(image, "image")
        channel_axis, time_axis, slice_axis = _distinct_axes(
            image.ndim, channel_axis=channel_axis, time_axis=time_axis, slice_axis=slice_axis
        )
        channels = channels_first(image, channel_axis)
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
        step_of = dict(zip(spatial, _spacing(spacing, len(spatial)), strict=True))
        crossed = [axis for axis in spatial if axis != slice_axis]
        # A volume of one slice is that slice.
        crossed = [axis for axis in crossed if image.shape[axis] > 1] or crossed
        axes = [axis for axis in range(image.ndim) if axis != channel_axis]
        steps = tuple(step_of[axis] if axis in crossed else None for axis in axes)
        frames = None if time_axis is None else axes.index(time_axis)
        mask = _companion(mask, "mask", channels.shape[1:], frames)
        seeds = _companion(seeds, "seeds", channels.shape[1:], frames)
        return cls(channels, mask, seeds, steps, channel_axis, color_space == "lab")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.channels.shape[1:])

    @property
    def box(self) -> Box:
        return tuple(slice(0, n) for n in self.shape)

    def halos(self, halo: int) -> tuple[int, ...]:
        return tuple(0 if step is None else halo for step in self.spacing)

    def crop(self, box: Box) -> Patch:
        mask = None if self.mask is None else _read(self.mask[box])
        zooms = np.broadcast_to(self.zoom, len(box))
        positions = [np.arange(p.start, p.stop) * z for p, z in zip(box, zooms, strict=True)]
        patch = self.patch(_read(self.channels[:, *box]), mask, positions)
        return patch if self.seeds is None else replace(patch, seeds=_read(self.seeds[box]))

    def patch(self, values: LazyArray, mask: LazyArray | None, positions: Sequence[Array]) -> Patch:
        values = _read(values, "threads")
        inside = np.ones(values.shape[1:], bool) if mask is None else marked(_read(mask, "threads"))
        if values.dtype.kind == "f":
            inside &= np.isfinite(values).all(axis=0)
        elif values.dtype.kind == "b":
            values = values.astype(np.uint8)
        return Patch(values, inside, tuple(positions), self.spacing)

    def like_image(self, planes: LazyArray) -> LazyArray:
        """Arrange ``(channels, *shape)`` as the user's image is."""
        return planes[0] if self.channel_axis is None else np.moveaxis(planes, 0, self.channel_axis)


def channels_first(image: LazyArray, channel_axis: int | None) -> LazyArray:
    return image[None] if channel_axis is None else np.moveaxis(image, channel_axis, 0)


def _read(array: LazyArray, scheduler: str = "synchronous") -> Array:
    """By default on this thread: tiles are solved in parallel, perhaps inside dask's own tasks."""
    if not hasattr(array, "dask"):
        return np.asarray(array)
    # Without dask's global callbacks: napari's cache is one, and breaks if threads share it.
    return np.asarray(array.compute(scheduler=scheduler, callbacks=[]))


def _companion(array: Any, name: str, shape: tuple[int, ...], time_axis: int | None) -> LazyArray:
    """Check a mask or seeds. One without the time axis serves every time point."""
    if array is None:
        return None
    array = as_real_array(array, name)
    if time_axis is not None and array.shape == shape[:time_axis] + shape[time_axis + 1 :]:
        return np.broadcast_to(array[(slice(None),) * time_axis + (None,)], shape)
    return require_shape(array, name, shape)


def _distinct_axes(ndim: int, **axes: int | None) -> list[int | None]:
    taken: dict[int, str] = {}
    for name, axis in axes.items():
        if axis is None:
            continue
        if not isinstance(axis, Integral) or isinstance(axis, bool) or not -ndim <= axis < ndim:
            raise ValueError(f"{name} must be an axis of this {ndim}-D image, not {axis!r}.")
        if (other := taken.setdefault(axis % ndim, name)) != name:
            raise ValueError(f"{other} and {name} must be different axes.")
    return [None if axis is None else int(axis) % ndim for axis in axes.values()]


def _spacing(spacing: Sequence[float] | None, ndim: int) -> list[float]:
    try:
        steps = np.ones(ndim) if spacing is None else np.asarray(spacing, float)
    except (TypeError, ValueError):
        steps = np.zeros(0)
    if steps.shape != (ndim,) or not np.all(np.isfinite(steps) & (steps > 0)):
        raise ValueError(
            f"spacing must be {ndim} positive numbers, one per spatial axis, not {spacing!r}."
        )
    return [float(step) for step in steps]
