"""Zarr arrays and OME-Zarr images, which are opened lazily, and the metadata that we write."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import STAGE, Image, Space, are_axes, guessed_axes, spatial_axes
from napari_wrfcm.io.formats import STORE_KEY, Hints, chosen_series
from napari_wrfcm.units import LENGTHS, symbol

LABELS = "labels/classes"  # the label image in a result
KINDS = {"t": "time", "c": "channel"}


def read_zarr(path: Path, hints: Hints) -> Image:
    """Open an array, an OME-Zarr image (up to 0.5) at full resolution, or our own labels."""
    node: Any = zarr.open(path.resolve(), mode="r")
    if isinstance(node, zarr.Array):
        return _from_array(node)
    about, facts = node.attrs.get("ome", node.attrs), node.attrs.get(STORE_KEY, {})
    if facts and "class_sizes" not in facts:
        raise ValueError("it is an unfinished result. Run the same job again to resume it.")
    if "plate" in about or "well" in about:
        raise ValueError(
            f"it is a plate or a well. Name one image in it, such as {path.name}/A/1/0."
        )
    if "bioformats2raw.layout" in about:
        images = sorted(filter(str.isdigit, node.group_keys()), key=int)
        return read_zarr(path / images[chosen_series(len(images), hints)], hints)
    if facts and "multiscales" in about:
        return read_zarr(path / LABELS, hints)
    if facts:
        return Image.plain(lazily(labels_array(node)))
    if about.get("multiscales"):
        return _from_pyramid(node, about["multiscales"][0])
    raise ValueError("it is a group, but no OME-Zarr image. Name one of the arrays in it.")


def labels_array(result: Any) -> Any:
    return result["labels" if result.attrs[STORE_KEY]["version"] == 1 else f"{LABELS}/0"]


def lazily(array: Any) -> LazyArray:
    """Return a Zarr array for dask, so that it can be read from any working folder."""
    if isinstance(store := array.store, zarr.storage.LocalStore):
        array = zarr.open_array(store.root.resolve(), path=array.path, mode="r")
    read = functools.partial(_read_chunk, name=Path(str(array.store_path)).name)
    return da.from_array(
        array, array.chunks, getitem=read, name=False, meta=np.empty(0, array.dtype)
    )


def ome_attributes(image: Image, name: str, path: str) -> dict[str, Any]:
    """Describe an array of a group as an image, unless OME forbids the order of its axes."""
    if image.axes != "".join(axis for axis in "tczyx" if axis in image.axes):
        return {}
    axes = [{"name": axis, "type": KINDS.get(axis, "space")} for axis in image.axes]
    for axis, unit in zip(spatial_axes(image.axes), image.space.units, strict=True):
        axes[axis] |= {"unit": LENGTHS[unit][0]} if unit else {}
    others, affine = len(axes) - len(image.space.units), image.space.affine
    scale = [1.0] * others + np.diag(affine)[:-1].tolist()
    if image.time_step and "t" in image.axes:
        scale[0], time_unit = image.time_step
        axes[0] |= {"unit": time_unit} if time_unit else {}
    steps = [
        {"type": "scale", "scale": scale},
        {"type": "translation", "translation": [0.0] * others + affine[:-1, -1].tolist()},
    ]
    level = {"path": path, "coordinateTransformations": steps}
    about = {"version": "0.5", "multiscales": [{"name": name, "axes": axes, "datasets": [level]}]}
    return {"ome": about | ({"image-label": {}} if image.is_labels else {})}


def _read_chunk(array: Any, index: Any, *_: Any, name: str, **__: Any) -> Array:
    try:
        return np.asarray(array[index])
    except (MemoryError, OSError):
        raise
    except Exception as error:
        raise ValueError(
            f"A chunk of the array {name} is truncated or damaged ({error})."
        ) from error


def _from_array(array: Any) -> Image:
    image = Image.plain(lazily(array))
    names = "".join(map(str, getattr(array.metadata, "dimension_names", None) or ())).lower()
    if are_axes(names, array.ndim):
        return replace(image, axes=names, space=Space.of([1] * len(spatial_axes(names))))
    return replace(image, assumed_axes=guessed_axes(image.axes, array.shape))


def _from_pyramid(group: Any, pyramid: dict[str, Any]) -> Image:
    finest = pyramid["datasets"][0]
    data = lazily(group[finest["path"]])
    listed = pyramid.get("axes") or "tczyx"[-data.ndim :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    kinds = [_kind(axis) for axis in axes]
    spatial = [axis for axis, kind in enumerate(kinds) if kind == "space"]
    if len(axes) != data.ndim or len(spatial) not in (2, 3) or kinds.count("channel") > 1:
        raise ValueError(f"its axes ({', '.join(kinds)}) are not those of an OME-Zarr image.")
    letters = iter("zyx"[-len(spatial) :])
    names = "".join(next(letters) if kind == "space" else kind[0] for kind in kinds)

    scale, shift = np.ones(data.ndim), np.zeros(data.ndim)
    for owner in (finest, pyramid):  # The pyramid's own come second.
        for step in owner.get("coordinateTransformations", ()):
            if step["type"] not in ("identity", "scale", "translation") or "path" in step:
                raise ValueError(f"its transformation, a {step['type']}, is not supported.")
            scale *= step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    units = [symbol(axes[axis].get("unit")) if scale[axis] else "" for axis in spatial]
    steps = [step or 1 for step in scale[spatial]]
    image = Image(data, names, Space.of(steps, units, shift[spatial].tolist(), STAGE))
    if (time := image.axis("t")) is not None:
        image = replace(image, time_step=(float(scale[time]), str(axes[time].get("unit") or "")))
    return replace(image, is_flat=image.spatial_shape[:-2] == (1,))


def _kind(axis: dict[str, Any]) -> str:
    """An axis of a custom type, or of none, stands where the channels do."""
    name = str(axis["name"]).lower()
    kind = axis.get("type") or ("space" if name in ("z", "y", "x") else KINDS.get(name))
    return str(kind) if kind in ("space", "time") else "channel"
