"""Put results into the viewer: update what an earlier run made, and never what the user changed."""

import zlib
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_wrfcm._types import Array
from napari_wrfcm.plugin.layers.metadata import MADE_FROM, ROLE

KEPT_ON_UPDATE = ("name", "visible", "opacity", "rgb", "cache")
LOOKS = ("colormap", "features")  # The user's changes to these stay until ours change too.


class Output(NamedTuple):
    role: str
    kind: str  # "image" or "labels"
    data: Any
    settings: dict[str, Any]
    where: str = ""  # The slice that it covers, if not all. Each slice has layers of its own.


@dataclass
class _Origin:
    key: tuple[Hashable, str, str]  # the source's id, the role and the slice
    name: str
    checksum: int | None
    looks: dict[str, Any]
    has_history: bool = False

    def painted(self) -> None:
        self.has_history = True


# Kept apart from the metadata, so that a duplicated layer is the user's own.
_origins: WeakKeyDictionary[Layer, _Origin] = WeakKeyDictionary()


def publish(
    viewer: ViewerModel, source: Layer, output: Output, spared: Collection[Layer | None] = ()
) -> Layer:
    """Show an output of ``source``. A layer that is ``spared`` is never overwritten."""
    marks = {ROLE: output.role, MADE_FROM: source.unique_id}
    settings = output.settings | {"metadata": output.settings.get("metadata", {}) | marks}
    looks = {name: settings[name] for name in LOOKS if name in settings}
    layer = find_output(viewer, source, output.role, output.where)
    if layer is None or layer in spared:
        name = " ".join(filter(None, (source.name, output.role, output.where)))
        layer = _add(viewer, output, {"name": name} | settings)
    else:
        unchanged = [name for name in looks if looks[name] == _origins[layer].looks.get(name)]
        if _can_update(layer, output):
            _update(layer, output.data, settings, skipped=(*KEPT_ON_UPDATE, *unchanged))
        else:
            kept = {name: getattr(layer, name) for name in ("name", "opacity", *unchanged)}
            viewer.layers.remove(layer)
            layer = _add(viewer, output, settings | kept)
    origin = _Origin(
        (source.unique_id, output.role, output.where), layer.name, _checksum(layer), looks
    )
    _origins[layer] = origin
    if isinstance(layer, Labels):
        layer.events.paint.connect(origin.painted)
    return layer


def find_output(viewer: ViewerModel, source: Layer, role: str, where: str = "") -> Layer | None:
    """Return an earlier output, unless the user has renamed it or painted on it."""
    for layer in reversed(viewer.layers):
        origin = _origins.get(layer)
        if origin and origin.key == (source.unique_id, role, where) and is_untouched(layer):
            return layer
    return None


def is_untouched(layer: Layer) -> bool:
    origin = _origins.get(layer)
    return bool(origin and origin.name == layer.name and origin.checksum == _checksum(layer))


def has_own_name(layer: Layer) -> bool:
    """Tell whether a layer is an output that the user has not renamed."""
    return layer in _origins and _origins[layer].name == layer.name


def adopt(layer: Layer) -> None:
    """Let the next run replace a layer, since its changes are kept elsewhere."""
    _origins[layer].checksum = _checksum(layer)


def disown(layer: Layer) -> None:
    """Keep the next run from replacing a layer, as if it had been painted on."""
    _origins[layer].checksum = -1


def is_painted(layer: Layer | None) -> bool:
    return layer is not None and layer in _origins and _origins[layer].has_history


def withdraw(viewer: ViewerModel, *layers: Layer | None) -> None:
    """Remove outputs, but for those that the user has made their own."""
    for layer in layers:
        if layer is not None and layer in viewer.layers and is_untouched(layer):
            viewer.layers.remove(layer)


def read_only(data: Array) -> Array:
    """Return a view for a layer that stands for figures, and so must not be painted on."""
    return np.broadcast_to(data, data.shape)


def diverging(residual: Array) -> dict[str, Any]:
    """Return the look of a layer whose colours are centred on zero, from some of its values."""
    sizes = np.abs(residual[(residual != 0) & np.isfinite(residual)])
    limit = float(np.percentile(sizes, 99.5)) if sizes.size else 1.0
    colours = ["#b3e0ff", "#2f7fc1", "#000000", "#d0601a", "#ffe0a3"]
    return {
        "colormap": {"colors": colours, "name": "blue-black-orange"},
        "contrast_limits": (-limit, limit),
        "visible": False,  # It would hide the image.
    }


def _add(viewer: ViewerModel, output: Output, settings: dict[str, Any]) -> Layer:
    active = viewer.layers.selection.active
    is_painting = isinstance(active, Labels) and active.mode != "pan_zoom"
    layer = getattr(viewer, f"add_{output.kind}")(output.data, **settings)
    if is_painting:  # Do not take the brush from the user's hand, nor cover its strokes.
        viewer.layers.move(viewer.layers.index(active), len(viewer.layers))
        viewer.layers.selection.active = active
    return layer


def _update(layer: Layer, data: Any, settings: dict[str, Any], skipped: Collection[str]) -> None:
    for name, value in settings.items():
        if name not in skipped and not _same(getattr(layer, name), value):
            if name == "contrast_limits":
                layer.contrast_limits_range = value
            setattr(layer, name, value)
    if data is layer.data:
        layer.refresh(extent=False)
    else:
        layer.data = data


def _can_update(layer: Layer, output: Output) -> bool:
    if not (isinstance(layer.data, np.ndarray) and isinstance(output.data, np.ndarray)):
        return False
    if _origins[layer].has_history:  # Redo would paint an old stroke into the new labels.
        return False
    return bool(layer.data.ndim == output.data.ndim and layer.ndim == len(output.settings["scale"]))


def _same(old: Any, new: Any) -> bool:
    """Tell whether setting a transform can be skipped, since each one redraws the layer."""
    old = getattr(old, "affine_matrix", old)
    return isinstance(new, list | tuple | np.ndarray) and np.array_equal(old, new)


def _checksum(layer: Layer) -> int | None:
    if (
        isinstance(layer, Labels)
        and isinstance(layer.data, np.ndarray)
        and layer.data.flags.writeable
    ):
        return zlib.crc32(np.ascontiguousarray(layer.data).data)
    return None
