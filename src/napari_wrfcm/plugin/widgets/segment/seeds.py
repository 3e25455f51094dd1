"""The layer that seeds are painted on."""

from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.plugin.layers.classes import class_look
from napari_wrfcm.plugin.layers.metadata import MADE_FROM, SEEDS, role_of
from napari_wrfcm.plugin.layers.publishing import Output, publish
from napari_wrfcm.plugin.layers.source import Source

BRUSHES_ACROSS = 50


def hand_over_brush(viewer: Any, source: Source, chosen: Layer | None) -> Layer:
    """Select the image's seeds for painting, and make their layer if there is none."""
    earlier = (
        layer
        for layer in viewer.layers
        if role_of(layer) == SEEDS and layer.metadata[MADE_FROM] == source.layer.unique_id
    )
    layer = chosen or next(earlier, None) or _new_layer(viewer, source)
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    viewer.layers.selection.active = layer
    layer.visible, layer.mode = True, "paint"
    return layer


def _new_layer(viewer: Any, source: Source) -> Layer:
    if np.prod(source.shape, dtype=float) > memory_limit() / 8:
        raise ValueError(f"'{source.layer.name}' is too large to paint on. Crop it first.")
    data, settings = source.output(np.zeros(source.shape, np.uint8))
    settings |= class_look(None) | {"opacity": 1}
    layer = publish(viewer, source.layer, Output(SEEDS, "labels", data, settings))
    layer.brush_size = max(2, min(source.shape[-2:]) // BRUSHES_ACROSS)
    return layer
