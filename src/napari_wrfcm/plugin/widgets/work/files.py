"""Layers that saved work names by their files, and finding those again."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_wrfcm.plugin.layers.geometry import levels_of
from napari_wrfcm.plugin.layers.metadata import FILE

FIND, USE, WITHOUT = "Find it…", "Use it anyway", "Go on without it"

Ask = Callable[[str, Sequence[str]], str | Path]  # It answers FIND with a path, or raises.


def reference_to(layer: Layer, work: Path) -> dict[str, Any] | None:
    """Return None unless the file, read again, gives the pixels that the layer has now.

    A scan whose pixels differ still needs its file, which gives its place in the head.
    """
    if not layer.source.path or not (path := Path(layer.source.path).absolute()).exists():
        return None
    plugin, own, relative = layer.source.reader_plugin, _identity(layer), None
    try:
        parts = list(map(_identity, _read(path, plugin)))
    except ValueError:
        return None
    if own not in parts and not (FILE in layer.metadata and parts[0]["shape"] == own["shape"]):
        return None
    with suppress(ValueError):  # They may be on different drives.
        relative = Path(os.path.relpath(path, work.absolute().parent)).as_posix()
    part = parts.index(own) if own in parts else 0
    place = {"path": str(path), "relative": relative, "reader": plugin, "part": part}
    return place | parts[part] | {"is_edited": own not in parts}


class Finder:
    """Once one file has been found elsewhere, it looks there for the others."""

    def __init__(self, work: Path, ask: Ask) -> None:
        self._work, self._ask = work, ask
        self._folders = [work.parent]

    def __call__(self, name: str, file: Mapping[str, Any]) -> tuple[Layer | None, bool]:
        """Return the layer, unless the user does without, and whether its pixels have changed."""
        saved = Path(file["path"])
        file_name = file["path"].replace("\\", "/").rpartition("/")[2]
        near = [self._work.parent / file["relative"]] if file["relative"] else []
        places = [*near, saved, *(folder / file_name for folder in self._folders)]
        while True:
            question, usable = f"'{name}' is no longer at {saved}.", None
            for rank, path in enumerate(filter(Path.exists, dict.fromkeys(places))):
                layer, is_same, cause = _looked_at(path, file)
                if is_same:
                    self._folders.append(path.parent)
                    return layer, False
                if rank == 0:
                    question, usable = f"'{name}' was saved with other pixels. {cause}", layer
            answer = self._ask(question, [FIND, *[USE] * (usable is not None), WITHOUT])
            if not isinstance(answer, Path):
                return (usable, True) if answer == USE else (None, False)
            places = [answer]


def _looked_at(path: Path, file: Mapping[str, Any]) -> tuple[Layer | None, bool, str]:
    """Return a file's layer if it has the saved shape, whether it is the same, and else why not."""
    try:
        layers = _read(path, file["reader"])
    except ValueError as error:
        return None, False, str(error)
    layer = layers[min(file["part"], len(layers) - 1)]
    if (own := _identity(layer))["shape"] != file["shape"]:
        return (
            None,
            False,
            f"{path} has the shape {tuple(own['shape'])}, not {tuple(file['shape'])}.",
        )
    return layer, own["sha256"] == file["sha256"], f"{path} has changed since, or is another image."


def _read(path: Path, plugin: str | None) -> list[Layer]:
    """Read as napari does, but into no window."""
    scratch = ViewerModel()
    try:
        layers = list(scratch.open(path, plugin=plugin))
    except Exception as error:  # A reader of any plugin may raise anything.
        raise ValueError(f"{path} cannot be read: {error}") from error
    scratch.layers.clear()
    if not layers:
        raise ValueError(f"{path} holds no image.")
    return layers


def _identity(layer: Layer) -> dict[str, Any]:
    """An image that is not in memory is known by its shape alone."""
    data, digest = levels_of(layer)[0], None
    if isinstance(data, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(data).view(np.uint8).data).hexdigest()
    return {"shape": list(data.shape), "sha256": digest}
