"""Any Labels layer, paired with an image, as the arrays that are measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.layers import Labels, Layer

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import Image
from napari_wrfcm.plugin.layers.geometry import is_unplaced, levels_of, lies_on, placement, shape_of
from napari_wrfcm.plugin.layers.metadata import (
    AXES,
    FILE,
    LABELS,
    OFFSET,
    RECORD,
    RUN,
    WHOLE,
    role_of,
)
from napari_wrfcm.plugin.layers.source import Source


@dataclass(frozen=True)
class Labelled:
    """The arrays have no axes of length 1, and the image has its channels last."""

    layer: Labels
    repeated: int | None  # the layer's axis that only follows the image's channels
    labels: Image
    image: Image | None
    channels: Sequence[Layer]
    notes: Sequence[str]

    @classmethod
    def of(
        cls, layer: Labels, image: Layer | None, channel_axis: int | None, layers: Sequence[Layer]
    ) -> Self:
        """It copies the labels, since the user may paint on while they are measured."""
        is_lazy = not isinstance(layer.data, np.ndarray)
        if is_lazy and RECORD in layer.metadata and "store" not in layer.metadata[RECORD]:
            raise ValueError("A lazy result has no figures. Write it to Zarr first, in Segment.")
        repeated = _repeated_axis(layer, image, channel_axis)
        own = Source.of(layer)
        if repeated is not None:
            own = replace(own, box=(*own.box[:repeated], slice(0, 1), *own.box[repeated + 1 :]))
        if len(own.shape) < 2:
            raise ValueError(f"'{layer.name}' is only one pixel wide, and cannot be measured.")
        labels, values, channels, notes = own.part, None, tuple[Layer, ...](), []
        if image is not None:
            if (source := _source(layer, image, channel_axis, layers)).shape != own.shape:
                raise ValueError(f"'{image.name}' has another shape. Set Image to (none).")
            values, channels = source.part, source.layers
            if values.space.unit or not labels.space.unit:
                labels = values
            if RUN not in layer.metadata and not (is_unplaced(layer) or lies_on(layer, image)):
                notes.append(f"'{image.name}' lies elsewhere, but was paired pixel by pixel.")
        labelled = cls(layer, repeated, labels, values, channels, notes)
        labels = labelled.like(layer)
        if role_of(layer) == LABELS and not is_lazy:  # Its 0 is what lies outside the mask.
            labels = replace(labels, valid=labels.data > 0)
        return replace(labelled, labels=labels)

    def like(self, layer: Labels) -> Image:
        """Return a layer that is laid out as this one is."""
        data = levels_of(layer)[0]
        if self.repeated is not None:  # Another tool's may lie on one channel only.
            data = (
                np.take(data, 0, self.repeated)
                if RUN in layer.metadata
                else data.max(self.repeated)
            )
        return self.labels.with_labels(np.squeeze(data).copy())

    def as_layer(self, data: Array) -> tuple[LazyArray, dict[str, Any]]:
        """Return other labels in the layer's shape, and the arguments that place them on it."""
        shape = shape_of(self.layer)
        data = data.reshape([1 if axis == self.repeated else n for axis, n in enumerate(shape)])
        if self.repeated is not None:
            data = np.repeat(data, shape[self.repeated], self.repeated)
        layout = {k: v for k, v in self.layer.metadata.items() if k in (AXES, FILE, OFFSET, WHOLE)}
        return data, {**placement(self.layer), "metadata": layout}

    def in_world(self, index: Sequence[float], point: Sequence[float]) -> Array:
        """Return where an index of the arrays lies. Other axes stay as they are at ``point``."""
        place, shape = np.array(self.layer.world_to_data(point)), shape_of(self.layer)
        place[np.equal(shape, 1)] = 0
        place[[axis for axis, n in enumerate(shape) if n > 1 and axis != self.repeated]] = index
        return np.array(self.layer.data_to_world(place))

    def time_at(self, point: Sequence[float]) -> int | None:
        if (axis := self.labels.axis("t")) is None:
            return None
        own = [a for a, n in enumerate(shape_of(self.layer)) if n > 1 and a != self.repeated][axis]
        return int(
            np.clip(round(self.layer.world_to_data(point)[own]), 0, self.labels.grid[axis] - 1)
        )


def fits(layer: Labels, image: Layer, channel_axis: int | None) -> bool:
    """Tell whether an image has a pixel for each of a layer's."""
    shape, run = shape_of(image), layer.metadata.get(RUN)
    if run and (shape == run.shape or run.where):
        return bool(shape == run.shape)
    repeated = _repeated_axis(layer, image, channel_axis)
    grid = [n for axis, n in enumerate(shape) if n > 1 and axis != channel_axis]
    return grid == [n for axis, n in enumerate(shape_of(layer)) if n > 1 and axis != repeated]


def _repeated_axis(layer: Labels, image: Layer | None, channel_axis: int | None) -> int | None:
    if run := layer.metadata.get(RUN):
        return run.channel_axis or None  # A first channel axis is left out of results.
    return channel_axis if image is not None and shape_of(layer) == shape_of(image) else None


def _source(
    layer: Labels, image: Layer, channel_axis: int | None, layers: Sequence[Layer]
) -> Source:
    run = layer.metadata.get(RUN)
    if run and (source := run.source(layers)) and source.layer is image:
        return source  # type: ignore[no-any-return]
    if run and shape_of(image) == run.shape:
        return replace(Source.of(image, (), run.channel_axis), box=run.box)
    return Source.of(image, (), channel_axis)
