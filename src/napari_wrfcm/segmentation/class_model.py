"""What was learnt about the classes, in the image's own units, and its file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from napari_wrfcm._files import AnyPath, check_version, read_json, write_json
from napari_wrfcm._types import Array
from napari_wrfcm.methods.options import Option, unknown
from napari_wrfcm.segmentation.texture_model import TextureModel

FORMAT, VERSION = "napari-wrfcm classes", 2
MOST_CLASSES = 255  # Labels are uint8.
COLOR_SPACES = ("native", "lab")

_VALUES = Option(None, "", per_channel=True, above=-1e38, below=1e38)
_SIZES = Option(None, "", per_channel=True, at_least=0, below=1e38)
_FLAG = Option(None, "", kind=bool)
_CLASS_RULES = {
    "prototype": _VALUES,
    "spread": _SIZES,
    "mode": _VALUES,
    "width": _SIZES,
    "is_thick": _FLAG,
    "is_constant": _FLAG,
}
_RULES = {
    "color_space": Option(None, "", kind=str, choices=COLOR_SPACES),
    "limits": _VALUES,
    "bias_correction": _FLAG,
    "edges": Option(None, "", kind=str, choices=("sharp", "gradual", "unknown")),
    "unlike_share": Option(None, "", at_least=0, at_most=1),
}


class LearntClass(NamedTuple):
    name: str
    prototype: tuple[float, ...]  # in each channel
    spread: tuple[float, ...]  # along each of the model's axes. It places the boundaries.
    mode: tuple[float, ...]  # of its flat pixels, with which another image's are compared
    width: tuple[float, ...]  # of that mode
    is_thick: bool  # so that a thin layer of it, between two others, is only their mixture
    is_constant: bool  # as padding is


@dataclass(frozen=True, kw_only=True)
class ClassModel:
    """The classes of a result, which ``segment(image, model=...)`` keeps for another image.

    It comes from ``result.model`` or ``load_model``.

    Attributes
    ----------
    prototypes : (c, channels)
        The value of each class in the image's units, from label 1 up.
    names : tuple of str
        The name of each class, or "".
    warnings : tuple of str
        What is doubtful about classes from ``fit_together``. They are not saved.
    """

    classes: tuple[LearntClass, ...] = field(repr=False)
    axes: tuple[tuple[float, ...], ...] = field(repr=False)  # Without any, each channel is one.
    color_space: str
    limits: tuple[float, ...] = field(repr=False)  # CIELAB's black and white
    bias_correction: bool
    edges: str
    unlike_share: float = field(repr=False)  # of its own image's flat pixels: unlike every class
    texture: TextureModel | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def prototypes(self) -> Array:
        return self.each("prototype")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.classes)

    def named(self, names: Sequence[str] | Mapping[int, str]) -> Self:
        """Return a copy with a name for each class, or with new names for some labels."""
        labels = range(1, len(self.classes) + 1)
        if not isinstance(names, Mapping):
            if isinstance(names, str) or len(names) != len(labels):
                raise ValueError(f"Give a name for each of the {len(labels)} classes.")
            names = dict(zip(labels, names, strict=True))
        for label, name in names.items():
            if label not in labels or not isinstance(name, str):
                raise ValueError(
                    f"Give text for the labels 1 to {len(labels)}, not {name!r} for {label!r}."
                )
        renamed = (c._replace(name=names.get(i, c.name)) for i, c in enumerate(self.classes, 1))
        return replace(self, classes=tuple(renamed))

    def save(self, path: AnyPath) -> None:
        """Write a small JSON file, which ``load_model`` reads."""
        write_json(path, as_json(self))

    def each(self, name: str) -> Array:
        """Return one field of every class."""
        return np.array([getattr(one, name) for one in self.classes])


def load_model(path: AnyPath) -> ClassModel:
    """Read what ``result.model.save`` wrote.

    Raises
    ------
    ValueError
        If the file holds no classes, is damaged, or is of a later version.
    """
    try:
        return from_json(read_json(Path(path)))
    except ValueError as error:
        raise ValueError(f"Cannot use {Path(path).name}: {error}") from error


def as_model(model: object) -> ClassModel:
    """Take a model as it is, or as a result's parameters hold it."""
    if isinstance(model, ClassModel):
        return model
    if not isinstance(model, Mapping):
        raise ValueError(
            f"model must be result.model or load_model(path), not a {type(model).__name__}."
        )
    try:
        return from_json(model)
    except ValueError as error:
        raise ValueError(f"Cannot use the model: {error}") from error


def are_same(one: ClassModel | None, other: ClassModel | None) -> bool:
    """Tell whether two models differ in nothing but their names."""
    if one is None or other is None:
        return one is other
    return len(one.classes) == len(other.classes) and one.named(other.names) == other


def names_by_label(model: ClassModel | None) -> dict[int, str]:
    return {label: name for label, name in enumerate(model.names if model else (), 1) if name}


def as_json(model: ClassModel) -> dict[str, Any]:
    def listed(content: Mapping[str, Any]) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in content.items()}

    classes = [{"label": i, **listed(one._asdict())} for i, one in enumerate(model.classes, 1)]
    tables: dict[str, Any] = {"classes": classes, "axes": list(map(list, model.axes))}
    if model.texture:  # Users may exchange the labels, and each class must keep its texture.
        tables["classes"] = [entry | {"taught_as": entry["label"]} for entry in classes]
        tables["texture"] = model.texture.as_json()
    facts = listed({key: getattr(model, key) for key in ("classes", "axes", *_RULES)})
    return {"format": FORMAT, "version": VERSION, **facts, **tables}


def from_json(content: Mapping[str, Any]) -> ClassModel:
    if (kind := content.get("format")) != FORMAT:
        raise ValueError(f"its format is {kind!r}, not {FORMAT!r}. Save the classes of a result.")
    if content.get("version") == 1:
        content = _from_version_1(content)
    check_version(content.get("version"), VERSION)
    values = {key: value for key, value in content.items() if key != "texture"}
    facts = _checked(values, _RULES, others=("format", "version", "classes", "axes"))
    classes = _read_classes(content["classes"], is_taught="texture" in content)
    if "texture" in content:
        facts["texture"] = _read_texture(content["texture"], content["classes"])
    model = ClassModel(classes=classes, axes=_read_axes(content["axes"], classes), **facts)
    if len(model.limits) != 2 or model.limits[0] >= model.limits[1]:
        raise ValueError("limits must be a low value and a high one.")
    if model.color_space == "lab" and len(model.classes[0].prototype) != 3:
        raise ValueError("its color_space is 'lab', which needs 3 channels.")
    return model


def _from_version_1(content: Mapping[str, Any]) -> dict[str, Any]:
    """It had no axes, and other names for two keys."""

    def renamed(part: Any, old: str, new: str, **added: Any) -> Any:
        if not isinstance(part, Mapping):
            return part
        return added | {new if key == old else key: value for key, value in part.items()}

    content = renamed(content, "strays", "unlike_share", axes=[]) | {"version": 2}
    if isinstance(classes := content.get("classes"), list):
        content["classes"] = [renamed(one, "peak", "mode") for one in classes]
    return {key: value for key, value in content.items() if key != "has_outliers"}


def _read_texture(content: object, entries: Sequence[Mapping[str, Any]]) -> TextureModel:
    """The classes' ``entries`` have been checked."""
    texture = TextureModel.from_json(content, np.size(entries[0]["prototype"]))
    varied = [entry for entry in entries if not entry["is_constant"]]
    taught = [entry["taught_as"] for entry in varied]
    if any(taught.count(one) != 1 or texture.labels.count(one) != 1 for one in texture.labels):
        raise ValueError(f"each of the texture's labels must be one class's taught_as: {taught}.")
    labels = tuple(int(varied[taught.index(one)]["label"]) for one in texture.labels)
    return replace(texture, labels=labels)


def _read_axes(rows: object, classes: Sequence[LearntClass]) -> tuple[tuple[float, ...], ...]:
    channels = len(classes[0].prototype)
    if not isinstance(rows, list) or any(
        np.shape(_VALUES.check("axes", r)) != (channels,) for r in rows
    ):
        raise ValueError("axes must be a list of lists, each with one value a channel.")
    if rows and not np.any(rows):
        raise ValueError("its axes must not all be zero.")
    if any(len(one.spread) != (len(rows) or channels) for one in classes):
        raise ValueError(f"each spread needs one value {'an axis' if rows else 'a channel'}.")
    return tuple(_VALUES.check("axes", row) for row in rows)


def _read_classes(entries: object, *, is_taught: bool) -> tuple[LearntClass, ...]:
    if not isinstance(entries, list) or not 2 <= len(entries) <= MOST_CLASSES:
        raise ValueError(f"classes must be a list of 2 to {MOST_CLASSES}.")
    others = ["label", "name", *["taught_as"] * is_taught]
    found = [_checked(entry, _CLASS_RULES, others) for entry in entries]
    labels, expected = [entry["label"] for entry in entries], range(1, len(entries) + 1)
    if any(labels.count(label) != 1 for label in expected):
        raise ValueError(f"its labels must be 1 to {len(entries)}, once each, not {labels}.")
    if not all(isinstance(entry["name"], str) for entry in entries):
        raise ValueError("each name must be text, in quotes.")
    if len({len(one[key]) for one in found for key in ("prototype", "mode", "width")}) > 1:
        raise ValueError("its classes' lists differ in length. Each needs one value a channel.")
    if sum(one["is_constant"] for one in found) > 1:
        raise ValueError("only one class can be constant.")
    order = map(labels.index, expected)
    return tuple(LearntClass(name=entries[i]["name"], **found[i]) for i in order)


def _checked(content: object, rules: Mapping[str, Option], others: Sequence[str]) -> dict[str, Any]:
    """Return the values that have rules, if all keys are there and no more."""
    if not isinstance(content, Mapping):
        raise ValueError("each class must be an object, in braces.")
    keys = [*others, *rules]
    for key in (*content, *keys):
        if key not in keys:
            raise ValueError(unknown("key", key, keys))
        if content.get(key) is None:
            raise ValueError(f"the value of {key!r} is missing.")
    values = {key: rule.check(key, content[key]) for key, rule in rules.items()}
    return {k: (v,) if rules[k].per_channel and np.isscalar(v) else v for k, v in values.items()}
