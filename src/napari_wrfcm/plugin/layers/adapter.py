"""A layer as an Image: as the viewer shows it, and with all that its file knows."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Labels, Layer, Shapes

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image, Space, are_axes, default_axes, guessed_axes, spatial_axes
from napari_wrfcm.io.formats import split_name
from napari_wrfcm.io.formats.colours import from_samples
from napari_wrfcm.io.images import is_volume
from napari_wrfcm.io.labels import as_labels, as_mask
from napari_wrfcm.io.placement import placed
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.geometry import levels_of, shape_of
from napari_wrfcm.plugin.layers.metadata import AXES, FILE, IS_MRI, IS_SIZED, OFFSET, WHOLE
from napari_wrfcm.plugin.layers.regions import region_of
from napari_wrfcm.units import symbol

VIEWER = "viewer"  # the frame of napari's world

_tiffs: WeakKeyDictionary[Layer, tuple[Any, Image | None]] = WeakKeyDictionary()


def image_of(layer: Layer, channel_axis: int | None = None) -> Image:
    """Describe a layer. One that has not been moved keeps its file's tilt, calibration and grid."""
    image, file = as_shown(layer, channel_axis), file_of(layer)
    if file is None or file.spatial_shape != image.spatial_shape:
        return image
    if not np.allclose(image.space.affine, untilted(file).affine, atol=1e-4):
        return image
    if image.space.units != untilted(file).units:
        return image
    return replace(image, space=file.space, native=file.native, is_flat=file.is_flat)


def as_shown(layer: Layer, channel_axis: int | None = None) -> Image:
    """Describe a layer in the viewer's world. A result of one slice is described as its source."""
    data = levels_of(layer)[0]
    if _is_part(layer):
        data = np.broadcast_to(data, layer.metadata[WHOLE])
    own = _own_file(layer)
    axes, assumed = _axes(layer, own, channel_axis)
    image = Image(
        data,
        axes,
        _space(layer, axes),
        name=f"'{layer.name}'",
        is_mri=bool(layer.metadata.get(IS_MRI)),
        class_names=names_of(layer) or None,
        assumed_axes=assumed,
    )
    if own and axes.replace("c", "") == own.axes.replace("c", ""):
        image = replace(image, valid=own.valid, notes=own.notes, is_rgb=own.is_rgb)
    if not getattr(layer, "rgb", False):
        return image
    bands = own.data.shape[-1] if own and "c" in own.axes else 3
    if data.ndim == 3:
        return from_samples(image, has_alpha=data.shape[-1] > bands)
    return replace(image, data=data[..., :bands], is_rgb=bands == 3)  # Too many pixels to look at


def placed_on(
    layer: Layer,
    target: Layer,
    box: Box,
    channel_axis: int | None = None,
    *,
    is_mask: bool = False,
    index: dict[int, int] | None = None,
) -> Image:
    """Return a layer as labels or as a mask, on a box of the target's axes without channels.

    ``index`` picks one place along each leading axis that the target lacks.
    """
    if isinstance(layer, Shapes):
        return region_of(layer, as_shown(target, channel_axis), box, target.ndim)
    is_alike = shape_of(layer) == shape_of(target)  # A painted layer has the channel axis too.
    own_axis = channel_axis if is_alike else None
    labels, image = image_of(layer, own_axis), image_of(target, channel_axis)
    if index or VIEWER in (labels.space.frame, image.space.frame):
        labels, image = as_shown(layer, own_axis), as_shown(target, channel_axis)
    if is_alike and (axes := image.axes[: layer.ndim]) != labels.axes[: layer.ndim]:
        # A painted layer has the axes of the one under it, whatever they would be taken for.
        image = as_shown(target, channel_axis)
        labels = replace(labels, axes=axes + labels.axes[layer.ndim :], space=_space(layer, axes))
    if is_alike and _differ_only_in_size(layer, target):
        labels = replace(labels, space=image.space)
    if _is_part(layer):  # Nothing lies outside its one slice.
        labels = replace(labels, data=in_place(layer, np.asarray(layer.data)))
    if index:
        space = _space(layer, "t" * len(index) + image.axes)
        labels = replace(
            labels, data=labels.data[*index.values()], axes=image.axes, space=space, valid=None
        )
    if is_alike and own_axis is not None:  # A stroke counts whichever channel it was painted on.
        labels = labels.with_labels(labels.data.max(axis=own_axis))
    labels = as_labels(replace(labels, notes=()))
    if is_mask and not isinstance(layer, Labels):
        labels = as_mask(labels)
    return placed(labels, image, box)


def in_place(layer: Layer, data: Array) -> Array:
    """Put a result of one slice into an otherwise empty volume."""
    if not _is_part(layer):
        return data
    places = zip(layer.metadata[OFFSET], layer.metadata[WHOLE], data.shape, strict=True)
    return np.pad(data, [(at, whole - at - size) for at, whole, size in places])


def box_in_whole(layer: Layer, box: Box) -> Box:
    """Return where a box of a layer lies in what ``as_shown`` describes."""
    if not _is_part(layer):
        return box
    places = zip(box, layer.metadata[OFFSET], strict=True)
    return tuple(slice(part.start + at, part.stop + at) for part, at in places)


def file_of(layer: Layer) -> Image | None:
    """Return what is known of the file that a layer, or its source, was read from."""
    if (known := layer.metadata.get(FILE)) is not None:
        return known if isinstance(known, Image) else None
    path = Path(layer.source.path or "")
    if split_name(path)[1] not in ("tif", "tiff") or layer.multiscale:
        return None
    if layer not in _tiffs or _tiffs[layer][0] is not layer.data:
        from napari_wrfcm.io.formats.tiff import describe_tiff

        _tiffs[layer] = layer.data, None
        with contextlib.suppress(OSError, ValueError):  # The file may be gone by now.
            is_rgb = bool(getattr(layer, "rgb", False))
            _tiffs[layer] = layer.data, describe_tiff(path, levels_of(layer)[0], is_rgb=is_rgb)
    return _tiffs[layer][1]


def untilted(file: Image) -> Space:
    """Return where a file is shown. napari cannot show an affine that tilts the axes."""
    if not is_volume(file):  # napari's own reader places nothing.
        return Space.of([1] * len(file.space.units))
    spacing, middle = file.space.spacing, (np.array(file.spatial_shape) - 1) / 2
    centre = (file.space.affine @ [*middle, 1])[:-1]
    return Space.of(spacing.tolist(), file.space.units, (centre - spacing * middle).tolist())


def _differ_only_in_size(*layers: Layer) -> bool:
    """A mask that has followed one image's pixel size still fits another of that shape."""
    is_moved = any(layer.translate.any() or (layer.scale < 0).any() for layer in layers)
    return not is_moved and any(IS_SIZED in layer.metadata for layer in layers)


def _is_part(layer: Layer) -> bool:
    whole = layer.metadata.get(WHOLE, ())
    pairs = list(zip(whole, layer.data.shape, strict=False))
    is_slice = all(own in (1, size) for size, own in pairs) and whole != tuple(layer.data.shape)
    return len(whole) == len(layer.data.shape) and is_slice


def _grid(layer: Layer, file: Image) -> tuple[int, ...]:
    shape = shape_of(layer)
    return tuple(n for axis, n in enumerate(shape) if axis != file.axis("c"))


def axes_of(layer: Layer) -> str:
    """Return a letter for each axis of a layer's data."""
    return _axes(layer, _own_file(layer), None)[0]


def _own_file(layer: Layer) -> Image | None:
    """Return a layer's file, if that still describes its axes."""
    file = file_of(layer)
    return file if file and AXES not in layer.metadata and file.grid == _grid(layer, file) else None


def _space(layer: Layer, axes: str) -> Space:
    start = -np.array(layer.metadata[OFFSET][: layer.ndim] if _is_part(layer) else [0] * layer.ndim)
    origin, *ends = (
        np.array(layer.data_to_world(start + step))
        for step in np.eye(layer.ndim + 1, layer.ndim, -1)
    )
    affine = np.eye(layer.ndim + 1)
    affine[:-1] = np.column_stack([*(end - origin for end in ends), origin])
    return Space(affine, tuple(map(symbol, layer.units)), VIEWER).along(spatial_axes(axes))


def _axes(layer: Layer, file: Image | None, channel_axis: int | None) -> tuple[str, str]:
    """Return a letter for each axis of the data, and what was assumed."""
    colours = "c" * bool(getattr(layer, "rgb", False))
    if len(axes := layer.metadata.get(AXES, "")) == layer.ndim and channel_axis is None:
        return axes + colours, ""
    if file and colours:
        return file.axes.replace("c", "") + colours, file.assumed_axes
    if file and channel_axis in (None, file.axis("c")):
        return file.axes, file.assumed_axes
    if file and "c" not in file.axes:
        return file.with_channel_axis(channel_axis).axes, ""
    labelled = "".join(label.lower() for label in layer.axis_labels)
    named_channels = labelled.index("c") if "c" in labelled else None
    if are_axes(labelled, layer.ndim) and named_channels == channel_axis:
        return labelled + colours, ""

    # Axes of length 1 give way to longer ones.
    shape = shape_of(layer)
    free = [axis for axis in range(layer.ndim) if axis != channel_axis]
    spatial = sorted(sorted(free, key=lambda a: (a in free[-2:] or shape[a] > 1, a))[-3:])
    letters = dict(zip(spatial, default_axes(len(spatial)), strict=True)) | {channel_axis: "c"}
    axes = "".join(letters.get(axis, "t") for axis in range(layer.ndim))
    return axes + colours, guessed_axes(axes.replace("z", "-"), shape)
