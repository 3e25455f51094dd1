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
from napari_wrfcm.io.pictures import Picture, from_samples
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.plugin.layers import (
    IS_MRI,
    OFFSET,
    VOLUME,
    levels_of,
    placement,
    shape_of,
    slice_on_screen,
)
from napari_wrfcm.segmentation.boxes import Box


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
        planes = [self._cut(levels_of(layer)[level]) for layer in self.layers]
        if self.channel_axis is not None:
            return np.moveaxis(planes[0], sum(a < self.channel_axis for a in self.axes), -1)
        if len(planes) > 1:
            return np.stack(planes, axis=-1)
        return planes[0][..., slice(3) if self.has_channels else 0] if self.layer.rgb else planes[0]

    def companion(self, layer: Layer | None) -> LazyArray | None:
        """Return a mask, seeds or a truth on the image's grid."""
        if layer is None:
            return None
        data, full = levels_of(layer)[0], shape_of(self.layer)
        shape, channels = data.shape, self.channel_axis
        if channels is not None and shape != full[-len(shape) :]:
            data = data[(slice(None),) * max(channels - (len(full) - 1 - len(shape)), 0) + (None,)]
            full = (*full[:channels], 1, *full[channels + 1 :])
        if data.shape != full[-data.ndim :]:
            raise ValueError(
                f"'{layer.name}' has the shape {shape}, but '{self.layer.name}' has "
                f"{shape_of(self.layer)}. Choose a layer on the same grid."
            )
        data = self._cut(np.broadcast_to(data, full))
        if channels is not None:  # A stroke counts whichever channel it was painted on.
            data = data.max(axis=sum(a < channels for a in self.axes))
        return data.copy()  # The user may paint on while a job reads it.

    def arguments(self, settings: Settings, mask: Layer | None) -> dict[str, Any]:
        """Return ``segment``'s arguments for this image."""
        return {"mask": within(self.companion(mask), self._picture.opaque)} | settings.arguments(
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
        channels, drop = channels and self.has_channels, 0
        is_rgb = channels and self._picture.is_rgb
        if channels and self.channel_axis is None and not is_rgb:
            leading = "channel"
        elif self.channel_axis == 0 and not channels:
            drop = 1

        def laid_out(array: LazyArray) -> LazyArray:
            kept = self.axes
            if channels and not is_rgb:
                kept = kept if self.channel_axis is None else sorted([*kept, self.channel_axis])
                array = np.moveaxis(array, -1, 0 if leading else kept.index(self.channel_axis or 0))
            restore = [slice(None) if a in kept else None for a in range(drop, len(self.box))]
            array = array[..., *restore, *[slice(None)] * is_rgb]
            if self.channel_axis and not channels:
                # napari aligns layers by their last axes, so an inner axis cannot be left out.
                count = shape_of(self.layer)[self.channel_axis]
                array = np.repeat(array, count, axis=self.channel_axis + bool(leading))
            return array

        data = [laid_out(level) for level in data] if isinstance(data, list) else laid_out(data)
        metadata = {
            key: self.layer.metadata[key] for key in (VOLUME,) if key in self.layer.metadata
        }
        metadata[OFFSET] = tuple(part.start for part in self.box[drop:])
        settings = {**placement(self.layer, self.box, drop, leading), "metadata": metadata}
        return data, settings | ({"rgb": True} if is_rgb else {})

    def _cut(self, data: LazyArray) -> LazyArray:
        kept = (*self.axes, self.channel_axis)
        return data[tuple(slice(None) if a in kept else p.start for a, p in enumerate(self.box))]
