"""The names and the colours of a Labels layer's classes. The layer itself holds them."""

import colorsys
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels, Layer
from napari.utils import DirectLabelColormap

from napari_wrfcm.phantoms import TISSUE_COLOURS
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, MODEL
from napari_wrfcm.segmentation.class_model import MOST_CLASSES, ClassModel

Colour = tuple[float, ...]  # red, green, blue and alpha

# The rest of Okabe and Ito's palette, which the colour-blind can tell apart too, with a light grey
PALETTE = (*TISSUE_COLOURS.values(), "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#dddddd")
GOLDEN_TURN = 0.381966


class Look(NamedTuple):
    name: str
    colour: Colour  # opaque, even if the class is hidden


Looks = dict[int, Look]


def class_look(names: Mapping[int, str] | None, chosen: Looks | None = None) -> dict[str, Any]:
    """Return the arguments that give a Labels layer its colours, and names that napari shows."""
    colours = _palette() | {label: one.colour for label, one in (chosen or {}).items()}
    return {"colormap": colours, "features": _features(names or {})}


def looks_of(layer: Labels | None, classes: int) -> Looks:
    """Return those of the labels from 1 up. Without a layer, they are a new one's."""
    labels = range(1, classes + 1)
    if layer is None:
        return {label: Look("", _palette()[label]) for label in labels}
    names = names_of(layer)
    return {i: Look(names.get(i, ""), (*np.round(colour_of(layer, i)[:3], 5), 1)) for i in labels}


def show_looks(layer: Labels, looks: Looks) -> None:
    if not _are_same(looks_of(layer, len(looks)), looks):
        names = {label: one.name for label, one in looks.items() if one.name}
        for name, value in class_look(names, looks).items():
            setattr(layer, name, value)


def _are_same(one: Looks, other: Looks) -> bool:
    pairs = zip(one.values(), other.values(), strict=True)
    return all(a.name == b.name and np.allclose(a.colour, b.colour, atol=1e-4) for a, b in pairs)


def compile_colours() -> None:
    """Have numba compile the table that napari looks our colours up in, which takes seconds.

    Otherwise the first result would freeze the window for that long.
    """
    import numba.typed  # The reader does without.

    table = numba.typed.Dict.empty(numba.uint8, numba.uint16)
    table[np.uint8(1)] = np.uint16(1)


def fading_in(label: int) -> dict[str, Any]:
    """Return the colormap of a map of one class: from see-through to the class's colour."""
    colour = _palette()[label]
    return {"colors": [(*colour[:3], 0), colour], "name": f"class {label}"}


def names_of(layer: Layer) -> dict[int, str]:
    return names_in(getattr(layer, "features", ()), layer.metadata)


def names_in(features: Any, metadata: Mapping[str, Any]) -> dict[int, str]:
    if "index" not in features or "name" not in features:
        return dict(metadata.get(CLASS_NAMES) or {})
    pairs = zip(features["index"], features["name"], strict=True)
    return {int(label): name for label, name in pairs if isinstance(name, str) and name}


def model_of(result: Layer) -> ClassModel:
    """Return the classes that a run found, with the names that they have now."""
    model: ClassModel = result.metadata[MODEL]
    names = names_of(result)
    return model.named([names.get(label + 1, "") for label in range(len(model.classes))])


def rename(layer: Labels, label: int, name: str) -> None:
    features = layer.features
    if "index" not in features or "name" not in features:
        features = features.assign(index=features.get("index", features.index), name="")
    table = features.astype({"index": int, "name": object}).set_index("index")
    table.loc[label, "name"] = name.strip()
    layer.features = table.sort_index().reset_index()


def colour_of(layer: Labels, label: int) -> Colour:
    """A hidden class keeps its colour, with an alpha of 0."""
    if isinstance(colormap := layer.colormap, DirectLabelColormap):
        return tuple(map(float, colormap.color_dict.get(label, colormap.default_color)))
    return tuple(map(float, colormap.map(label)))


def recolour(layer: Labels, label: int, colour: Colour, present: Collection[int] = ()) -> None:
    """Another program's labels may be higher than ours. Those ``present`` keep their colours."""
    labels = {*range(1, MOST_CLASSES + 1), *present}
    layer.colormap = _palette() | {one: colour_of(layer, one) for one in labels} | {label: colour}


def _features(names: Mapping[int, str]) -> dict[str, list[Any]]:
    return {"index": list(names), "name": list(names.values())} if names else {}


@cache
def _palette() -> dict[int | None, Colour]:
    colours = [tuple(byte / 255 for byte in bytes.fromhex(code[1:])) for code in PALETTE]
    colours += [
        colorsys.hsv_to_rgb(i * GOLDEN_TURN % 1, (0.45, 0.9)[i % 2], (0.95, 0.75, 0.55)[i % 3])
        for i in range(MOST_CLASSES - len(PALETTE))
    ]
    others: dict[int | None, Colour] = {None: (0.5, 0.5, 0.5, 1), 0: (0, 0, 0, 0)}
    return others | {label: (*colour, 1) for label, colour in enumerate(colours, 1)}
