"""The user's arrays, checked, and the pieces of them that the stages work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import as_real_array, marked, require_shape
from napari_wrfcm._types import Array, LazyArray

Box = tuple[slice, ...]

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
    spacing: tuple[float | None, ...]  # None along the slice axis
    channel_axis: int | None
    lab: bool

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
        spacing: Sequence[float] | None = None,
    ) -> Self:
        image = as_real_array(image, "image")
        if channel_axis is None:
            channels = image[None]
        else:
            channel_axis = _axis(channel_axis, image.ndim, "channel_axis")
            channels = np.moveaxis(image, channel_axis, 0)
        shape = channels.shape[1:]
        if len(shape) not in (2, 3):
            raise ValueError(
                f"The image must have 2 or 3 spatial axes, but has {len(shape)}: {shape}. "
                "Name a colour axis with channel_axis, or segment one time point at a time."
            )
        if color_space not in COLOR_SPACES:
            raise ValueError(f"color_space must be 'native' or 'lab', not {color_space!r}.")
        if color_space == "lab" and len(channels) != 3:
            raise ValueError(
                f"color_space='lab' needs 3 channels (RGB), not {len(channels)}. "
                "Give channel_axis and drop any alpha channel, or use 'native'."
            )
        steps: list[float | None] = list(_spacing(spacing, len(shape)))
        if slice_axis is not None:
            slice_axis = _axis(slice_axis, image.ndim, "slice_axis")
            if slice_axis == channel_axis:
                raise ValueError("slice_axis and channel_axis must be different axes.")
            steps[slice_axis - (channel_axis is not None and channel_axis < slice_axis)] = None
        if len(shape) == 3 and None not in steps and 1 in shape:
            steps[shape.index(1)] = None  # A volume of one slice is that slice.
        mask, seeds = _companion(mask, "mask", shape), _companion(seeds, "seeds", shape)
        return cls(channels, mask, seeds, tuple(steps), channel_axis, color_space == "lab")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.channels.shape[1:])

    @property
    def box(self) -> Box:
        return tuple(slice(0, n) for n in self.shape)

    def crop(self, box: Box) -> Patch:
        mask = None if self.mask is None else self.mask[box]
        positions = tuple(np.arange(part.start, part.stop) for part in box)
        patch = self.patch(self.channels[:, *box], mask, positions)
        return patch if self.seeds is None else replace(patch, seeds=np.asarray(self.seeds[box]))

    def patch(self, values: LazyArray, mask: LazyArray | None, positions: Sequence[Array]) -> Patch:
        values = np.asarray(values)
        inside = np.ones(values.shape[1:], bool) if mask is None else marked(np.asarray(mask))
        if values.dtype.kind == "f":
            inside &= np.isfinite(values).all(axis=0)
        elif values.dtype.kind == "b":
            values = values.astype(np.uint8)
        return Patch(values, inside, tuple(positions), self.spacing)

    def like_image(self, planes: LazyArray) -> LazyArray:
        """Arrange ``(channels, *shape)`` as the user's image is."""
        return planes[0] if self.channel_axis is None else np.moveaxis(planes, 0, self.channel_axis)


def _companion(array: Any, name: str, shape: tuple[int, ...]) -> LazyArray | None:
    return None if array is None else require_shape(as_real_array(array, name), name, shape)


def _axis(axis: int, ndim: int, name: str) -> int:
    if not isinstance(axis, Integral) or isinstance(axis, bool) or not -ndim <= axis < ndim:
        raise ValueError(f"{name} must be an axis of this {ndim}-D image, not {axis!r}.")
    return int(axis) % ndim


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
