"""What the widgets need to know of a layer: its data and its place."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
from napari.components import Dims
from napari.layers import Layer
from napari.utils.transforms import Affine

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.units import symbol


def levels_of(layer: Layer) -> list[LazyArray]:
    """Return a layer's data, finest first, as NumPy or dask arrays. Nothing is read."""
    levels = list(layer.data) if layer.multiscale else [layer.data]
    return [
        level
        if isinstance(level, np.ndarray | da.Array)
        else da.from_array(level, chunks=getattr(level, "chunks", None) or "auto", name=False)
        for level in levels
    ]


def shape_of(layer: Layer) -> tuple[int, ...]:
    return tuple(layer.data.shape[: layer.ndim])


def corners_of(layer: Layer, ndim: int) -> Array:
    """Return where a pixel's corners lie in the world, along a layer's last axes."""
    corners = np.eye(layer.ndim + 1, layer.ndim)[-ndim - 1 :]
    return np.array([layer.data_to_world(corner)[-ndim:] for corner in corners])


def lies_on(layer: Layer, other: Layer) -> bool:
    ndim = min(layer.ndim, other.ndim)
    return bool(np.allclose(corners_of(layer, ndim), corners_of(other, ndim)))


def is_unplaced(layer: Layer) -> bool:
    is_identity = np.array_equal(corners_of(layer, layer.ndim), np.eye(layer.ndim + 1, layer.ndim))
    return is_identity and not any(map(symbol, layer.units))


def slice_on_screen(layer: Layer, dims: Dims, whole: Sequence[int] = ()) -> Box:
    """Return the part of a layer that the viewer shows. The axes in ``whole`` are not cut."""
    shown = [axis - (dims.ndim - layer.ndim) for axis in dims.order[-2:]]
    if min(shown) < 0:
        raise ValueError(f"'{layer.name}' is seen edge-on. Turn the view back to its plane.")
    point = np.rint(layer.world_to_data(dims.point)).astype(int).tolist()
    box = []
    for axis, (size, at) in enumerate(zip(shape_of(layer), point, strict=True)):
        if axis in shown or axis in whole:
            box.append(slice(0, size))
        elif 0 <= at < size:
            box.append(slice(at, at + 1))
        else:
            raise ValueError(f"The slice on screen is outside '{layer.name}'. Scroll into it.")
    return tuple(box)


def placement(layer: Layer, box: Box | None = None, drop: int = 0, add: str = "") -> dict[str, Any]:
    """Return the arguments that put a new layer exactly on a part of another.

    The first ``drop`` axes are left out, and an axis named ``add`` is put in front.
    """
    rotate, shear = layer.rotate, layer.shear  # napari works these out whenever they are read.
    own = Affine(scale=layer.scale, translate=layer.translate, rotate=rotate, shear=shear)
    corner = np.zeros(layer.ndim) if box is None else [part.start for part in box]
    new = int(bool(add))

    def square(matrix: Array) -> Array:
        resized = np.eye(len(matrix) - drop + new)
        resized[new:, new:] = matrix[drop:, drop:]
        return resized

    if np.ndim(shear) == 1:  # napari keeps only the entries above the diagonal.
        matrix = np.eye(layer.ndim)
        matrix[np.triu_indices(layer.ndim, 1)] = shear
        shear = square(matrix)[np.triu_indices(layer.ndim - drop + new, 1)]
    else:
        shear = square(shear)
    return {
        "scale": [*[1.0] * new, *layer.scale[drop:]],
        "translate": [*[0.0] * new, *own(corner)[drop:]],
        "rotate": square(rotate),
        "shear": shear,
        "affine": square(layer.affine.affine_matrix),
        "units": (*["pixel"] * new, *layer.units[drop:]),
        "axis_labels": (*[add] * new, *layer.axis_labels[drop:]),
    }


def put_on(layer: Layer, image: Layer) -> None:
    for name, value in placement(image, drop=image.ndim - layer.ndim).items():
        setattr(layer, name, value)
