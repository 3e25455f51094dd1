"""The layers that strokes are painted on: an image's seeds, and its corrections."""

import re
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_wrfcm._types import Array
from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.plugin.layers.classes import class_look
from napari_wrfcm.plugin.layers.geometry import corners_of, is_unplaced, put_on, shape_of
from napari_wrfcm.plugin.layers.metadata import CORRECTIONS, MADE_FROM, ROLE, SEEDS, role_of
from napari_wrfcm.plugin.layers.publishing import Output, publish
from napari_wrfcm.plugin.layers.source import Source

BRUSHES_ACROSS = 50
ENDING = re.compile(rf"({SEEDS}|{CORRECTIONS})( \[\d+\])?$", re.I)  # napari numbers equal names.

_places: WeakKeyDictionary[Labels, Array] = WeakKeyDictionary()  # where each one's image last lay


def all_strokes_of(image: Layer | None, role: str, layers: Sequence[Layer]) -> list[Labels]:
    return [
        layer
        for layer in reversed(layers)
        if role_of(layer) == role and image and layer.metadata[MADE_FROM] == image.unique_id
    ]


def strokes_of(image: Layer | None, role: str, layers: Sequence[Layer]) -> Labels | None:
    """Return the image's topmost layer of that role. One with paint on it comes first."""
    own = all_strokes_of(image, role, layers)
    painted = (layer for layer in own if len(own) == 1 or layer.data.any())
    return next(painted, own[0] if own else None)


def adopt_reopened(source: Source, layers: Sequence[Layer]) -> list[Labels]:
    """Recognise by their names the image's strokes that were saved and have been opened again."""
    image, adopted, shapes = source.layer, [], (source.shape, shape_of(source.layer))
    images = [x for x in layers if isinstance(x, Image) and shape_of(x) == shape_of(image)]
    for layer in (x for x in layers if isinstance(x, Labels) and not role_of(x)):
        # An image may well be of seeds, so its own name does not count.
        ending = ENDING.search(layer.name.removeprefix(image.name))
        fits = isinstance(layer.data, np.ndarray) and shape_of(layer) in shapes
        named = sorted((x for x in images if layer.name.startswith(x.name)), key=lambda x: x.name)
        if ending and fits and (named[-1:] or [x for x in images if not role_of(x)]) == [image]:
            layer.metadata.update({ROLE: ending[1].lower(), MADE_FROM: image.unique_id})
            # napari's own writer keeps no scale.
            if is_unplaced(layer):
                put_on(layer, image)
            adopted.append(layer)
    return adopted


def follow(layer: Labels, image: Layer) -> None:
    """Move strokes with their image, if they lay exactly on it."""
    own, now = (corners_of(one, layer.ndim) for one in (layer, image))
    if np.array_equal(own, _places.get(layer, now)) and not np.array_equal(own, now):
        put_on(layer, image)
        own = corners_of(layer, layer.ndim)
    _places[layer] = own if np.allclose(own, now) else now


def new_strokes(viewer: Any, source: Source, role: str) -> Labels:
    if np.prod(source.shape, dtype=float) > memory_limit() / 8:
        raise ValueError(f"'{source.layer.name}' is too large to paint on. Crop it first.")
    data, settings = source.output(np.zeros(source.shape, np.uint8))
    settings |= class_look(None) | {"opacity": 1}
    layer = publish(viewer, source.layer, Output(role, "labels", data, settings))
    follow(layer, source.layer)
    layer.brush_size = max(2, min(source.shape[-2:]) // BRUSHES_ACROSS)
    return layer


def take_brush(viewer: Any, source: Source, layer: Labels) -> None:
    """Select a layer for painting. A stroke on one channel is then a stroke on all."""
    if isinstance(data := layer.data, np.ndarray) and data.shape == shape_of(source.layer):
        axis = source.channel_axis
        shared = [a for a, stride in enumerate(data.strides) if not stride and data.shape[a] > 1]
        if shared != [axis] * (axis is not None):
            layer.data = data.copy() if axis is None else _shared_along(data, axis)
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    viewer.layers.selection.active = layer
    layer.visible, layer.mode = True, "paint"


def painted_labels(strokes: Array) -> list[int]:
    return list(np.unique(strokes[strokes != 0]).tolist())


def _shared_along(data: Array, axis: int) -> Array:
    """Return an array that can be written to, and whose planes along an axis are one in memory."""
    once = data.max(axis=axis, keepdims=True)
    strides = [0 if a == axis else stride for a, stride in enumerate(once.strides)]
    return np.lib.stride_tricks.as_strided(once, data.shape, strides)
