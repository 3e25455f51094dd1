"""A Shapes layer as a mask."""

from dataclasses import replace

import numpy as np
from napari.layers import Shapes
from skimage.draw import polygon2mask

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image, spatial_axes
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.lattice.boxes import Box

ELLIPSE_CORNERS = 256


def region_of(shapes: Shapes, image: Image, box: Box, ndim: int) -> Image:
    """Return what closed shapes cover of a box of an image's grid.

    ``image`` is a layer of ``ndim`` axes as it is shown. Shapes that are all on one slice reach
    through the volume; otherwise each covers its own slice.
    """
    outlines = [
        _in_pixels(_outline(corners, kind), shapes, image, ndim)
        for corners, kind in zip(shapes.data, shapes.shape_type, strict=True)
        if kind not in ("line", "path")
    ]
    if not outlines:
        raise ValueError(
            f"'{shapes.name}' has no closed shape. Draw a rectangle, ellipse or polygon."
        )
    axes = spatial_axes(image.axes.replace("c", ""))
    start, size = np.transpose(
        [(box[axis].start, box[axis].stop - box[axis].start) for axis in axes]
    )
    planes = [_plane(outline, shapes.name) for outline in outlines]
    through = planes[0][0] if len(set(planes)) == 1 else None
    if through is not None:
        start[through], size[through] = planes[0][1], 1
    require_memory(tuple(size.tolist()), 1)
    mask = np.zeros(size, bool)
    for outline, (normal, at) in zip(outlines, planes, strict=True):
        if normal is None:
            mask |= polygon2mask(size, outline - start)
        elif 0 <= (index := at - start[normal]) < size[normal]:
            plane = np.moveaxis(mask, normal, 0)[index]
            plane |= polygon2mask(plane.shape, np.delete(outline - start, normal, axis=1))
    mask = mask[tuple(slice(None) if axis in axes else None for axis in range(len(box)))]
    note = f"The shapes of '{shapes.name}' are on one slice, so they reach through all slices."
    return replace(
        image.with_labels(np.broadcast_to(mask, [part.stop - part.start for part in box])),
        valid=None,
        name=f"'{shapes.name}'",
        assumed_axes="",
        notes=(note,) * (through is not None and image.spatial_shape[through] > 1),
    )


def _outline(corners: Array, kind: str) -> Array:
    if kind != "ellipse":
        return corners
    turn = np.linspace(0, 2 * np.pi, ELLIPSE_CORNERS, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return np.asarray(corners.mean(axis=0) + np.cos(turn) * first + np.sin(turn) * second)


def _in_pixels(outline: Array, shapes: Shapes, image: Image, ndim: int) -> Array:
    """napari aligns layers by their last axes, and shows 2-D shapes on every slice."""
    origin, *ends = map(shapes.data_to_world, np.eye(shapes.ndim + 1, shapes.ndim, -1))
    world = outline @ np.subtract(ends, origin) + origin
    world = np.pad(world, ((0, 0), (ndim, 0)))[:, -ndim:][:, spatial_axes(image.axes)]
    to_index = np.linalg.inv(image.space.affine)
    return np.asarray(world @ to_index[:-1, :-1].T + to_index[:-1, -1]).round(4)


def _plane(outline: Array, name: str) -> tuple[int | None, int]:
    """Return the axis that a shape does not extend along, if any, and its slice there."""
    if outline.shape[1] == 2:
        return None, 0
    normal = int(np.ptp(outline, axis=0).argmin())
    if np.ptp(outline[:, normal]) > 0.5:
        raise ValueError(f"A shape of '{name}' is tilted against the slices. Draw it in 2-D.")
    return normal, round(outline[:, normal].mean())
