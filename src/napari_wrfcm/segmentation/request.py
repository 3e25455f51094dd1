"""The arguments of a call to ``segment``, checked."""

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import as_real_array
from napari_wrfcm._types import Array
from napari_wrfcm.methods.options import Option, Options
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import MOST_CLASSES, ClassModel, as_json, as_model
from napari_wrfcm.segmentation.registry import configure
from napari_wrfcm.segmentation.scene import Scene

PRIOR_WEIGHT = Option(0.3, "", at_least=0)
GEOMETRY = ("channel_axis", "slice_axis", "time_axis", "spacing")
SCENE_ARGUMENTS = ("mask", "seeds", "priors", "color_space", *GEOMETRY)


class _Default(int):
    """A class count that the user has not asked for, and so a model may replace."""


DEFAULT_CLASSES = _Default(4)


@dataclass(frozen=True)
class Request:
    scene: Scene
    n_classes: int | None  # None: choose
    method: str
    options: dict[str, Any]  # the method's own
    bias_correction: bool
    prior_weight: float
    init: Array | None
    seed: int
    geometry: dict[str, Any]  # the arguments that describe the image, for the record
    model: ClassModel | None
    cache: Cache = field(default_factory=Cache)

    @classmethod
    def of(
        cls,
        image: Any,
        n_classes: int | str = DEFAULT_CLASSES,
        *,
        method: str = "wrfcm",
        model: Any = None,
        bias_correction: bool | None = None,
        prior_weight: float = PRIOR_WEIGHT.default,
        init: Any = None,
        rng: int | np.random.Generator | None = 0,
        **options: Any,
    ) -> Self:
        given = {name: options.pop(name) for name in SCENE_ARGUMENTS if name in options}
        classes = check_class_count(n_classes)
        if isinstance(bias_correction, str):  # "no" would be true.
            raise ValueError(f"bias_correction must be True or False, not {bias_correction!r}.")
        if model is not None:
            model, image = as_model(model), as_real_array(image, "image")
            classes = _check_model(model, None if n_classes is DEFAULT_CLASSES else classes, init)
            given["channel_axis"] = _channel_axis(model, image.shape, given.get("channel_axis"))
            given["color_space"] = model.color_space
            bias_correction = model.bias_correction if bias_correction is None else bias_correction
        scene = Scene.of(image, **given)
        configure(method, options)
        if scene.priors is not None:
            classes = _check_prior_count(len(scene.priors), classes)
        if init is not None:
            init = _check_init(init, classes, len(scene.channels))
        geometry = {name: np.asarray(given.get(name)).tolist() for name in GEOMETRY} | {
            "color_space": "lab" if scene.lab else "native"
        }
        weight, bias = PRIOR_WEIGHT.check("prior_weight", prior_weight), bool(bias_correction)
        return cls(scene, classes, method, options, bias, weight, init, _seed(rng), geometry, model)

    def in_memory(self) -> Self:
        """Read lazy arrays once, rather than for every tile."""
        arrays = {
            name: getattr(self.scene, name) for name in ("channels", "mask", "seeds", "priors")
        }
        read: dict[str, Any] = {name: np.asarray(a) for name, a in arrays.items() if a is not None}
        return replace(self, scene=replace(self.scene, **read))

    def parameters(self, classes: int, options: Options) -> dict[str, Any]:
        """Return the arguments that repeat a run, but for the arrays, ready for JSON."""
        model = {"model": as_json(self.model)} if self.model else {}
        return {
            "method": self.method,
            "n_classes": classes,
            **self.geometry,
            "bias_correction": self.bias_correction,
            "prior_weight": self.prior_weight,
            "init": None if self.init is None else self.init.tolist(),
            "rng": self.seed,
            **model,
            **{name: list(v) if isinstance(v, tuple) else v for name, v in vars(options).items()},
        }

    def classes_given(self, seeded: Array) -> int | None:
        """Return the class count, if the arguments or the seeds' labels settle it."""
        classes = self.n_classes if self.init is None else len(self.init)
        if not len(seeded):
            return classes
        if seeded.max() > (classes or MOST_CLASSES):
            raise ValueError(
                f"The seeds hold the label {seeded.max()}, but there are only "
                f"{classes or MOST_CLASSES} classes. Raise n_classes, or number the seeds from 1."
            )
        return classes or max(2, int(seeded.max()))


def check_class_count(n_classes: object) -> int | None:
    if isinstance(n_classes, str) and n_classes == "auto":
        return None
    if not isinstance(n_classes, Integral) or not 2 <= int(n_classes) <= MOST_CLASSES:
        raise ValueError(
            f"n_classes must be 'auto' or a whole number from 2 to {MOST_CLASSES}, "
            f"not {n_classes!r}."
        )
    return int(n_classes)


def _check_model(model: ClassModel, asked: int | None, init: object) -> int:
    classes = len(model.classes)
    if asked not in (None, classes):
        raise ValueError(f"The model has {classes} classes, not {asked}. Leave n_classes out.")
    if init is not None:
        raise ValueError("A model has its prototypes already. Leave init out.")
    return classes


def _channel_axis(model: ClassModel, shape: tuple[int, ...], axis: Any) -> Any:
    """Return the axis that was given, or the only one that can hold the model's channels."""
    channels = model.prototypes.shape[1]
    if axis is None and channels > 1 and len(shape) > 2 and shape.count(channels) == 1:
        return shape.index(channels)
    if axis is not None and axis not in range(-len(shape), len(shape)):
        return axis  # The scene says what is wrong with it.
    if (found := 1 if axis is None else shape[int(axis)]) != channels:
        raise ValueError(
            f"The model's classes have {channels} channel{'s' * (channels > 1)}, but the image has "
            f"{found}. Check the channel axis, or use classes from an image of this kind."
        )
    return axis


def _check_prior_count(maps: int, classes: int | None) -> int:
    if maps != (classes or maps) or not 2 <= maps <= MOST_CLASSES:
        raise ValueError(
            f"The priors hold {maps} map{'s' * (maps != 1)}, but there are "
            f"{classes or f'2 to {MOST_CLASSES}'} classes. Give one map for each class."
        )
    return maps


def _check_init(init: Any, classes: int | None, channels: int) -> Array:
    start = np.array(as_real_array(init, "init"), float)
    start = start[:, None] if start.ndim == 1 else start
    if start.ndim != 2 or start.shape != (classes or max(len(start), 2), channels):
        raise ValueError(
            f"init must have one row per class and one column per channel, "
            f"({classes or 'n_classes'}, {channels}), not {np.shape(init)}."
        )
    if not np.isfinite(start).all() or len(np.unique(start, axis=0)) < len(start):
        raise ValueError("The prototypes in init must be finite, and differ from one another.")
    check_class_count(len(start))
    return start


def _seed(rng: object) -> int:
    """Return a plain seed, which can be recorded."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**32))
    if not isinstance(rng, Integral) or int(rng) < 0:
        raise ValueError(f"rng must be a seed of 0 or more, or a NumPy Generator, not {rng!r}.")
    return int(rng)
