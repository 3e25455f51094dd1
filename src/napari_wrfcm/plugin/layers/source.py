"""The image that a widget works on, as arrays, and the way from results back to layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from napari.components import Dims
from napari.layers import Layer

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import Image
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.plugin.layers.adapter import (
    axes_of,
    box_in_whole,
    file_of,
    image_of,
    placed_on,
)
from napari_wrfcm.plugin.layers.geometry import levels_of, placement, shape_of, slice_on_screen
from napari_wrfcm.plugin.layers.metadata import AXES, FILE, OFFSET, WHOLE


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
        axis = named_channel_axis(layer) if channel_axis is None else channel_axis % layer.ndim
        if others and axis is not None:
            raise ValueError(f"'{layer.name}' has channels already. Split it first.")
        return cls((layer, *others), axis, tuple(slice(0, n) for n in shape_of(layer)))

    def on_screen(self, dims: Dims) -> Self:
        if (
            self.channel_axis is not None
            and self.channel_axis + dims.ndim - self.layer.ndim in dims.order[-2:]
        ):
            raise ValueError(
                f"The view looks across the channels of '{self.layer.name}'. Turn it to the "
                "picture's plane with Ctrl+E."
            )
        whole = () if self.channel_axis is None else (self.channel_axis,)
        return replace(self, box=slice_on_screen(self.layer, dims, whole))

    @property
    def layer(self) -> Layer:
        return self.layers[0]

    @cached_property
    def whole(self) -> Image:
        """The first layer, with all its axes."""
        return image_of(self.layer, self.channel_axis)

    @cached_property
    def part(self) -> Image:
        """What is segmented: the box of all layers, without thin axes, and with channels last."""
        kept = (*self.axes, self.channel_axis)
        box = box_in_whole(self.layer, self.box)
        part = self.whole.part({a: p.start for a, p in enumerate(box) if a not in kept})
        axes = part.axes.replace("c", "") + "c" * self.has_channels
        return replace(part, data=self.image(), axes=axes)

    @property
    def has_channels(self) -> bool:
        return "c" in self.whole.axes or len(self.layers) > 1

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
    def where(self) -> str:
        """Which slice this is, such as "z=17", or "" for the whole image."""
        cuts = zip(self.whole.axes, self.box, shape_of(self.layer), strict=False)
        return " ".join(f"{name}={at.start}" for name, at, n in cuts if at.stop - at.start < n)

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

    def face_the_picture(self, dims: Dims) -> None:
        """Turn a view that looks across the channels."""
        if self.channel_axis is not None:
            axis = self.channel_axis + dims.ndim - self.layer.ndim
            if axis in dims.displayed:
                dims.order = (axis, *(other for other in range(dims.ndim) if other != axis))

    def image(self, level: int = 0) -> LazyArray:
        """Return the image, with any channels last."""
        planes = [self.cut(levels_of(layer)[level]) for layer in self.layers]
        if self.channel_axis is not None:
            return np.moveaxis(planes[0], self._cut_channel_axis, -1)
        if len(planes) > 1:
            return np.stack(planes, axis=-1)
        if not getattr(self.layer, "rgb", False):
            return planes[0]
        return planes[0][..., slice(self.whole.data.shape[-1]) if self.has_channels else 0]

    def aligned(self, layer: Layer | None, *, is_mask: bool = False) -> Image | None:
        """Return a mask, seeds or a truth where it lies on ``part``."""
        if layer is None:
            return None
        axes = [axis for axis in range(len(self.box)) if axis != self.channel_axis]
        box = box_in_whole(self.layer, self.box)
        labels = placed_on(
            layer, self.layer, tuple(box[a] for a in axes), self.channel_axis, is_mask=is_mask
        )
        labels = labels.part({place: 0 for place, axis in enumerate(axes) if axis not in self.axes})
        return replace(labels, data=labels.data.copy())  # The user may paint on meanwhile.

    def output(
        self, data: Any, leading: str = "", *, channels: bool = False
    ) -> tuple[Any, dict[str, Any]]:
        """Return a result, or its levels, laid out as a layer, and the arguments that place it.

        ``leading`` names an extra first axis. With ``channels``, the data has the image's, last.
        """
        channels = channels and self.has_channels
        is_rgb = channels and self.layer.rgb and len(self.layers) == 1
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
        shape, extra = (data[0] if isinstance(data, list) else data).shape, bool(leading)
        axes = self.whole.axes[dropped : self.layer.ndim]
        metadata: dict[str, Any] = {
            OFFSET: (*[0] * extra, *(part.start for part in self.box[dropped:]), *[0] * is_rgb),
            WHOLE: (*shape[:extra], *shape_of(self.layer)[dropped:], *shape[len(shape) - is_rgb :]),
            # Labels only repeat along an inner channel axis.
            AXES: "t" * extra + (axes if channels else axes.replace("c", "t")),
        }
        if file := file_of(self.layer):
            metadata[FILE] = file
        settings = {**placement(self.layer, self.box, dropped, leading), "metadata": metadata}
        return data, settings | ({"rgb": True} if is_rgb else {})

    def without_layout(self, data: Array) -> Array:
        """Undo ``output`` for labels, or for anything else without channels."""
        if self.channel_axis:
            data = data.take(0, self.channel_axis)
        return data.reshape(self.shape)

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


def named_channel_axis(layer: Layer) -> int | None:
    """Return the axis that a layer's file, or its own label, calls channels."""
    if getattr(layer, "rgb", False) or layer.ndim < 3:
        return None
    labels = [label.lower() for label in layer.axis_labels]
    letters = labels if "c" in labels else list(axes_of(layer))
    return letters.index("c") if "c" in letters else None
