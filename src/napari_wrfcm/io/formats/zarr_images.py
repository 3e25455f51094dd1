"""Zarr arrays and OME-Zarr images, opened lazily."""

from pathlib import Path
from typing import Any

import dask.array as da
import zarr

from napari_wrfcm.io.files import reading
from napari_wrfcm.io.formats import STORE_KEY
from napari_wrfcm.io.formats.pictures import Picture


def read_zarr(path: Path) -> Picture:
    """Open an array, an OME-Zarr image (0.4 or 0.5) at full resolution, or our own labels."""
    with reading(path):
        node: Any = zarr.open(path, mode="r")
        if isinstance(node, zarr.Array):
            return Picture(da.from_zarr(node))
        if "class_sizes" in node.attrs.get(STORE_KEY, ()):
            return Picture(da.from_zarr(node["labels"]))
        pyramids = node.attrs.get("ome", node.attrs).get("multiscales")
        if not pyramids:
            raise ValueError("it is a group, but no OME-Zarr image. Name one of the arrays in it.")
        finest = pyramids[0]["datasets"][0]
        data = da.from_zarr(node[finest["path"]])
        axes = pyramids[0].get("axes") or "tczyx"[-data.ndim :]
        kinds = [_kind(axis) for axis in axes]
        scales = [t["scale"] for t in finest.get("coordinateTransformations", ()) if "scale" in t]
        steps = zip(scales[0] if scales else [1] * data.ndim, kinds, strict=True)
        return Picture(
            data,
            channel_axis=kinds.index("channel") if "channel" in kinds else None,
            is_series="time" in kinds,
            spacing=tuple(float(step) for step, kind in steps if kind == "space"),
            unit=axes[-1].get("unit") if isinstance(axes[-1], dict) else None,
        )


def _kind(axis: Any) -> str:
    described = axis if isinstance(axis, dict) else {"name": axis}
    return str(
        described.get("type") or {"t": "time", "c": "channel"}.get(described["name"], "space")
    )
