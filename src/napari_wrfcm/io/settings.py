"""What a user asks for, as the widgets and the command line share it, and its file."""

import dataclasses
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from napari_wrfcm._arrays import within
from napari_wrfcm._files import RECORD, AnyPath, check_version, read_json, write_json
from napari_wrfcm._types import LazyArray
from napari_wrfcm.image import Image, spatial_axes
from napari_wrfcm.methods.options import Option, unknown
from napari_wrfcm.segmentation.class_model import COLOR_SPACES, ClassModel, as_json, as_model
from napari_wrfcm.segmentation.registry import DEFAULT, configure
from napari_wrfcm.segmentation.request import check_class_count
from napari_wrfcm.segmentation.result import Segmentation

PARAMETERS = "napari-wrfcm parameters"
VERSION = 1  # of both formats
BRAIN = "brain"  # in place of a class count: the three tissues, named by the atlas

_RULES = {
    "color_space": Option(None, "", kind=str, choices=COLOR_SPACES),
    "bias_correction": Option(None, "", kind=bool),
    "lesions": Option(False, "", kind=bool),
    "channel_axis": Option(None, "", kind=int),
    "slice_axis": Option(None, "", kind=int, at_least=0, below=3),
    "rng": Option(0, "", kind=int, at_least=0),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices that carry over from image to image. None leaves a choice to the image."""

    method: str = "wrfcm"
    n_classes: int | str = 4  # or "auto", or BRAIN
    color_space: str | None = None
    bias_correction: bool | None = None
    channel_axis: int | None = None
    slice_axis: int | None = None  # among the spatial axes of a volume; None segments it in 3-D
    rng: int = 0
    options: dict[str, Any] = field(default_factory=dict)  # the method's own
    model: ClassModel | None = None  # classes to keep
    lesions: bool = False  # of a brain: find them in its FLAIR

    def __post_init__(self) -> None:
        if self.model is not None:
            if self.n_classes == BRAIN:
                raise ValueError("Brain tissues are named by the atlas, and take no model.")
            object.__setattr__(self, "model", as_model(self.model))
            object.__setattr__(self, "n_classes", len(self.model.classes))
        if self.n_classes != BRAIN:
            check_class_count(self.n_classes)
        for name, rule in _RULES.items():
            object.__setattr__(self, name, rule.check(name, getattr(self, name)))
        if not isinstance(self.options, dict):
            raise ValueError(f"options must map names to values, not be {self.options!r}.")
        configure(self.method, self.options)

    @property
    def class_count(self) -> int:
        """The number of classes, or the default where the image decides."""
        return self.n_classes if isinstance(self.n_classes, int) else int(Settings.n_classes)

    @property
    def model_warnings(self) -> tuple[str, ...]:
        return self.model.warnings if self.model else ()

    def overridden(self, **choices: Any) -> Self:
        """Return these settings with the choices that are not None."""
        return dataclasses.replace(self, **{k: v for k, v in choices.items() if v is not None})

    def brain_arguments(self) -> dict[str, Any]:
        """Return the arguments that a brain leaves to the user."""
        return {
            "method": self.method,
            "slice_axis": self.slice_axis,
            "bias_correction": self.bias_correction is not False,
            "lesions": self.lesions,
            "rng": self.rng,
            **self.options,
        }

    def arguments(self, image: Image, mask: LazyArray | None = None) -> dict[str, Any]:
        """Return ``segment``'s arguments for an image, and a mask on its grid."""
        if self.n_classes == BRAIN:
            raise ValueError("These settings are for brain tissues. Use the brain command.")
        spatial, spacing = spatial_axes(image.axes), image.space.spacing
        sliced = self.slice_axis is not None and len(spatial) > 2
        color_space = self.color_space or usual_color_space([self.method], is_rgb=image.is_rgb)
        is_sized = any(image.space.units) or (spacing != 1).any()
        has_bias = self.model.bias_correction if self.model else image.is_mri
        return {
            "n_classes": self.n_classes,
            "model": self.model,
            "method": self.method,
            "mask": within(mask, image.valid),
            "channel_axis": image.axis("c"),
            "time_axis": image.axis("t"),
            "slice_axis": spatial[self.slice_axis or 0] if sliced else None,
            "spacing": tuple(spacing.tolist()) if is_sized else None,
            "color_space": color_space if "c" in image.axes else "native",
            "bias_correction": has_bias if self.bias_correction is None else self.bias_correction,
            "rng": self.rng,
            **self.options,
        }

    def save(self, path: AnyPath) -> None:
        write_json(path, {"format": PARAMETERS, "version": VERSION, **self.as_json()})

    def record(self, **facts: Any) -> dict[str, Any]:
        """Return the record of a run, which can be loaded as a parameter file too."""
        header = {"format": RECORD, "version": VERSION, "software": software()}
        return {**header, "settings": self.as_json(), **facts}

    def as_json(self) -> dict[str, Any]:
        """Keys that are not in use are left out, so that a record equals an earlier release's."""
        optional = {"model": self.model and as_json(self.model), "lesions": self.lesions}
        content = vars(self) | optional
        return {name: value for name, value in content.items() if value or name not in optional}

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        path = Path(path)
        try:
            content = read_json(path)
            kind, number = content.pop("format", PARAMETERS), content.pop("version", VERSION)
            if kind not in (PARAMETERS, RECORD):
                raise ValueError(f"its format is {kind!r}, not {PARAMETERS!r}.")
            check_version(number, VERSION)
            if kind == RECORD:
                if not isinstance(content.get("settings"), dict):
                    raise ValueError("it holds no settings.")
                content = content["settings"]
            keys = [f.name for f in dataclasses.fields(cls)]
            for key in content:
                if key not in keys:
                    raise ValueError(unknown("key", key, keys) + " A method's own go in 'options'.")
            return cls(**content)
        except ValueError as error:
            raise ValueError(f"Cannot use {path.name}: {error}") from error


def usual_color_space(methods: list[str], *, is_rgb: bool) -> str:
    """The default method finds the directions of colour itself. The others need CIELAB's."""
    return "lab" if is_rgb and set(methods) != {DEFAULT} else "native"


def result_facts(result: Segmentation) -> dict[str, Any]:
    """Return what a record keeps of a result."""
    names = "parameters", "n_iter", "converged", "warnings"
    return {name: getattr(result, name) for name in names} | {
        "prototypes": result.prototypes.tolist()
    }


@cache
def software() -> str:
    return f"napari-wrfcm {version('napari-wrfcm')}"
