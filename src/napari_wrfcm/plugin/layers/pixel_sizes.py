"""Give layers a pixel size, and keep all that lies on them in its place."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_wrfcm.image import spatial_axes
from napari_wrfcm.io.images import is_volume
from napari_wrfcm.io.pixel_size import PixelSize
from napari_wrfcm.plugin.layers.adapter import as_shown, file_of, image_of
from napari_wrfcm.plugin.layers.geometry import lies_on, shape_of
from napari_wrfcm.plugin.layers.metadata import IS_SIZED, role_of
from napari_wrfcm.plugin.layers.seeing import lineage
from napari_wrfcm.plugin.toolkit.fingerprints import fingerprints_of
from napari_wrfcm.units import ratio, symbol


def size_of(layer: Layer, channel_axis: int | None = None) -> PixelSize | None:
    return PixelSize.of(image_of(layer, channel_axis))


def size_in_file(layer: Layer) -> PixelSize | None:
    return PixelSize.of(file) if (file := file_of(layer)) else None


def typed_size(layer: Layer, channel_axis: int | None = None) -> PixelSize | None:
    size = size_of(layer, channel_axis)
    return size if IS_SIZED in layer.metadata and str(size) != str(size_in_file(layer)) else None


def lying_on(image: Layer, layers: Sequence[Layer], chosen: Collection[Layer]) -> list[Layer]:
    """Return an image's relatives, what was ``chosen`` for it, and what was drawn over it."""

    def is_drawn_over(layer: Layer) -> bool:
        if role_of(layer) or isinstance(layer, Image) or layer.units[-1] != image.units[-1]:
            return False
        return not isinstance(layer, Labels) or (
            has_grid_of(layer, image) and lies_on(layer, image)
        )

    roots = {list(lineage(one, layers))[-1] for one in (image, *chosen)}
    roots.update(filter(is_drawn_over, layers))
    return [layer for layer in layers if roots.intersection(lineage(layer, layers))]


def has_grid_of(layer: Layer, image: Layer) -> bool:
    return shape_of(image)[-layer.ndim :] == shape_of(layer)


def resize(
    viewer: Any,
    image: Layer,
    channel_axis: int | None,
    size: PixelSize | None,
    followers: Collection[Layer],
) -> None:
    """Scale the ``followers``, among which the image is. Without a size, its file's comes back."""
    shown, file = as_shown(image, channel_axis), file_of(image)
    is_scan, is_typed = bool(file and is_volume(file)), size is not None
    size = size or (size_in_file(image) if is_scan else None)
    steps, unit = (size.along(shown).steps, size.unit) if size else (1, "pixel")
    factors = steps / np.linalg.norm(shown.space.affine[:-1, :-1], axis=0)
    axes = np.array(spatial_axes(shown.axes)) - image.ndim  # napari aligns layers by their ends.
    index = image.world_to_data(viewer.dims.point)
    is_alike = bool(np.allclose(factors, factors[0])) and not is_scan
    with fingerprints_of(viewer).resizing(changes_results=not is_alike):
        placed = {}
        for layer in followers:
            stretch, units = np.ones(layer.ndim), list(layer.units)
            for axis, factor, old in zip(axes, factors, shown.space.units, strict=True):
                if axis >= -layer.ndim:
                    stretch[axis], units[axis] = factor * ratio(symbol(units[axis]), old), unit
            placed[layer] = stretch, units
            layer.units = ["pixel"] * layer.ndim  # Or nanometres would meet metres on the way.
        for layer, (stretch, units) in placed.items():
            layer.scale, layer.translate = layer.scale * stretch, layer.translate * stretch
            layer.units = units
            layer.metadata.pop(IS_SIZED, None)
            layer.metadata.update({IS_SIZED: True} if is_typed else {})
    viewer.dims.set_point(range(-image.ndim, 0), image.data_to_world(index))
