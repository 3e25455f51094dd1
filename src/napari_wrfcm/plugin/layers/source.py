"""The image that a widget works on, as arrays, and the way from results back to layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from napari.components import Dims
from napari.layers import Layer

from napari_wrfcm._arrays import within
from napari_wrfcm._types import LazyArray
from napari_wrfcm.io.formats.pictures import Picture, from_samples
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.plugin.layers.geometry import levels_of, placement, shape_of, slice_on_screen
from napari_wrfcm.plugin.layers.metadata import IS_MRI, OFFSET, VOLUME


@dataclass(frozen=True)
class Source:
    """The image to segment: one layer, or several as its channels, whole or one slice of it."""

    layers: tuple[Layer, ...]
    channel_axis: int | None  # among the layer's own axes
    box: Box

    @classmethod
    def of(
        cls, layer: Layer | None, others: Sequence[Layer] = (), channel_axis: int | None = None
    ) -> Self:
        if layer is None:
            raise ValueError("Open an image first, or one of File > Open Sample > WRFCM.")
        others = [other for other in others if other is not layer]
        for other in others:
            if other.data.shape != layer.data.shape or layer.rgb or channel_axis is not None:
                raise ValueError(
                    f"'{other.name}' cannot be a channel of '{layer.name}': "
                    "both must have one channel, and the same shape."
                )
        if channel_axis is not None and (layer.rgb or not -layer.ndim <= channel_axis < layer.ndim):
            raise ValueError(f"'{layer.name}' has no channel axis {channel_axis}. Set it to none.")
        axis = None if channel_axis is None else channel_axis % layer.ndim
        return cls((layer, *others), axis, tuple(slice(0, n) for n in shape_of(layer)))

    def on_screen(self, dims: Dims) -> Self:
        whole = () if self.channel_axis is None else (self.channel_axis,)
        return replace(self, box=slice_on_screen(self.layer, dims, whole))

    @property
    def layer(self) -> Layer:
        return self.layers[0]

    @cached_property
    def _picture(self) -> Picture:
        """What an RGB layer really holds: it may be grey, or partly transparent."""
        if not self.layer.rgb:
            return Picture(None)
        data = levels_of(self.layer)[0]
        if isinstance(data, np.ndarray) and data.ndim == 3:
            return from_samples(data)
        return Picture(None, is_rgb=True)

    @property
    def has_channels(self) -> bool:
        return self._picture.is_rgb or len(self.layers) > 1 or self.channel_axis is not None

    @property
    def axes(self) -> list[int]:
        """The layer's axes that the image extends along, channels aside."""
        sizes = shape_of(self.layer)
        return [
            axis
            for axis, part in enumerate(self.box)
            if axis != self.channel_axis and part.stop - part.start == sizes[axis] > 1
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(shape_of(self.layer)[axis] for axis in self.axes)

    @property
    def level_count(self) -> int:
        """How many levels of a pyramid ``image`` can give."""
        is_whole = all(
            p.stop - p.start == n for p, n in zip(self.box, shape_of(self.layer), strict=True)
        )
        return min(len(levels_of(layer)) for layer in self.layers) if is_whole else 1

    def slider_axis(self, dims: Dims) -> int:
        """Return which of the last three axes is not on screen."""
        shown = [axis - (dims.ndim - self.layer.ndim) for axis in dims.order[-2:]]
        return next((i for i, axis in enumerate(self.axes[-3:]) if axis not in shown), 0)

    def turn_to(self, dims: Dims, slider_axis: int) -> None:
        """Turn the view so that its slider moves along one of the last three axes."""
        if len(self.axes) > 2 and slider_axis != self.slider_axis(dims):
            axes = [axis + dims.ndim - self.layer.ndim for axis in self.axes[-3:]]
            del axes[slider_axis]
            dims.order = (*(axis for axis in range(dims.ndim) if axis not in axes), *axes)

    def image(self, level: int = 0) -> LazyArray:
        """Return the image, with any channels last."""
        planes = [self.cut(levels_of(layer)[level]) for layer in self.layers]
        if self.channel_axis is not None:
            return np.moveaxis(planes[0], self._cut_channel_axis, -1)
        if len(planes) > 1:
            return np.stack(planes, axis=-1)
        if not self.layer.rgb:
            return planes[0]
        return planes[0][..., :3] if self._picture.is_rgb else planes[0][..., 0]

    def aligned(self, layer: Layer | None) -> LazyArray | None:
        """Return a mask, seeds or a truth, cut as the image is and without a channel axis."""
        if layer is None:
            return None
        data, image_shape = levels_of(layer)[0], shape_of(self.layer)
        if self.channel_axis is not None and not _ends_with(image_shape, data.shape):
            data, image_shape = _with_one_channel(data, image_shape, self.channel_axis)
        if not _ends_with(image_shape, data.shape):
            raise ValueError(
                f"'{layer.name}' has the shape {layer.data.shape}, but '{self.layer.name}' has "
                f"{shape_of(self.layer)}. Choose a layer on the same grid."
            )
        data = self.cut(np.broadcast_to(data, image_shape))
        if self.channel_axis is not None:  # A stroke counts whichever channel it was painted on.
            data = data.max(axis=self._cut_channel_axis)
        return data.copy()  # The user may paint on while a job reads it.

    def arguments(self, settings: Settings, mask: Layer | None) -> dict[str, Any]:
        """Return ``segment``'s arguments for this image."""
        return {"mask": within(self.aligned(mask), self._picture.opaque)} | settings.arguments(
            len(self.axes) + self.has_channels,
            channel_axis=-1 if self.has_channels else None,
            spacing=np.abs(self.layer.scale[self.axes]).tolist(),
            is_rgb=self._picture.is_rgb,
            is_mri=bool(self.layer.metadata.get(IS_MRI)),
        )

    def output(
        self, data: Any, leading: str = "", *, channels: bool = False
    ) -> tuple[Any, dict[str, Any]]:
        """Return a result, or its levels, laid out as a layer, and the arguments that place it.

        ``leading`` names an extra first axis. With ``channels``, the data has the image's, last.
        """
        channels = channels and self.has_channels
        is_rgb = channels and self._picture.is_rgb
        if channels and len(self.layers) > 1:
            leading = "channel"
        dropped = 1 if self.channel_axis == 0 and not channels else 0

        def as_layer(array: LazyArray) -> LazyArray:
            if is_rgb:
                return self._uncut(array, self.axes, trailing=1)
            if not channels:
                return self._without_channels(array, dropped)
            if self.channel_axis is None:
                return self._uncut(np.moveaxis(array, -1, 0), self.axes)
            array = np.moveaxis(array, -1, self._cut_channel_axis)
            return self._uncut(array, [*self.axes, self.channel_axis])

        data = [as_layer(level) for level in data] if isinstance(data, list) else as_layer(data)
        metadata = {OFFSET: tuple(part.start for part in self.box[dropped:])}
        if VOLUME in self.layer.metadata:
            metadata[VOLUME] = self.layer.metadata[VOLUME]
        settings = {**placement(self.layer, self.box, dropped, leading), "metadata": metadata}
        return data, settings | ({"rgb": True} if is_rgb else {})

    @property
    def _cut_channel_axis(self) -> int:
        """Where the layer's channel axis is once ``cut`` has dropped the axes before it."""
        return sum(axis < (self.channel_axis or 0) for axis in self.axes)

    def cut(self, data: LazyArray) -> LazyArray:
        """Take the box, and drop the axes along which it is one pixel thick."""
        kept = (*self.axes, self.channel_axis)
        index = [slice(None) if axis in kept else part.start for axis, part in enumerate(self.box)]
        return data[*index]

    def _uncut(
        self, array: LazyArray, kept: Sequence[int], first: int = 0, trailing: int = 0
    ) -> LazyArray:
        """Give back, with length 1, the layer's axes from ``first`` on that are not ``kept``."""
        index = [slice(None) if axis in kept else None for axis in range(first, len(self.box))]
        return array[..., *index, *[slice(None)] * trailing]

    def _without_channels(self, array: LazyArray, dropped: int) -> LazyArray:
        array = self._uncut(array, self.axes, first=dropped)
        if self.channel_axis is None or dropped:
            return array
        # napari aligns layers by their last axes, so an inner axis cannot be left out.
        count = shape_of(self.layer)[self.channel_axis]
        return np.repeat(array, count, axis=self.channel_axis - len(self.box))


def _ends_with(shape: tuple[int, ...], tail: tuple[int, ...]) -> bool:
    return shape[-len(tail) :] == tail


def _with_one_channel(
    data: LazyArray, image_shape: tuple[int, ...], channel_axis: int
) -> tuple[LazyArray, tuple[int, ...]]:
    """Give a layer without channels, and the image's shape, a channel axis of length 1."""
    axes_after = len(image_shape) - 1 - channel_axis
    data = np.expand_dims(data, max(data.ndim - axes_after, 0))
    return data, (*image_shape[:channel_axis], 1, *image_shape[channel_axis + 1 :])
