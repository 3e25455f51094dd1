"""What strokes have taught beyond the classes' values, and its part of a class file."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.features.texture import feature_count
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.methods.options import Option, unknown
from napari_wrfcm.stages.kernel_classifier import KernelClassifier

Row = tuple[float, ...]

_LEVELS = Option(None, "", kind=int, at_least=1, at_most=6)
_NUMBERS = Option(None, "", per_channel=True, above=-1e30, below=1e30)
_POSITIVE = Option(None, "", per_channel=True, above=1e-30, below=1e30)
_DISTANCE = Option(None, "", at_least=0)
_LABELS = Option(None, "", kind=int, per_channel=True, at_least=1)


class FeatureSpace(NamedTuple):
    axes: tuple[Row, ...]  # (planes, channels): each plane is a mix of the channels
    origin: Row  # in each channel
    levels: int

    def planes(self, field: Array) -> Array:
        centred = (field - np.array(self.origin)[:, None]) * (size := np.abs(self.axes).max())
        return weighted_rows(np.array(self.axes) / size, centred.astype(np.float32))


@dataclass(frozen=True)
class TextureModel:
    """It holds plain numbers only, so that it can be compared and saved."""

    labels: tuple[int, ...]  # of the classes that were taught
    spacing: Row  # of the image, along the axes that the features crossed
    axes: tuple[Row, ...]
    origin: Row
    levels: int
    centre: Row
    scale: Row
    weight: Row
    prototypes: tuple[Row, ...]
    coefficients: tuple[Row, ...]
    means: tuple[Row, ...]
    whitenings: tuple[Row, ...]
    usual_distance: float  # squared, to the nearest prototype: most of its own pixels are nearer

    @property
    def space(self) -> FeatureSpace:
        return FeatureSpace(self.axes, self.origin, self.levels)

    @cached_property
    def classifier(self) -> KernelClassifier:
        return KernelClassifier(
            *(np.array(getattr(self, f.name)) for f in fields(KernelClassifier))
        )

    def as_json(self) -> dict[str, Any]:
        return {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}

    @classmethod
    def from_json(cls, content: object, channels: int) -> Self:
        keys = [f.name for f in fields(cls)]
        if not isinstance(content, Mapping):
            raise ValueError("texture must be an object, in braces.")
        for key in (*content, *keys):
            if key not in keys:
                raise ValueError(unknown("key of the texture", key, keys))
            if content.get(key) is None:
                raise ValueError(f"the texture's {key!r} is missing.")

        def row(key: str, numbers: object, *sizes: int, rule: Option = _NUMBERS) -> Any:
            if not isinstance(numbers, list) or len(numbers) not in sizes:
                raise ValueError(f"the texture's {key!r} has a wrong length. Save it again.")
            return rule.check(key, numbers)

        def table(key: str, columns: int, rows: int | None = None) -> tuple[Row, ...]:
            lines = content[key]
            if not isinstance(lines, list) or not lines or len(lines) != (rows or len(lines)):
                raise ValueError(f"the texture's {key!r} has a wrong length. Save it again.")
            return tuple(row(key, line, columns) for line in lines)

        labels = row("labels", content["labels"], *range(2, 256), rule=_LABELS)
        axes, levels = table("axes", channels), _LEVELS.check("levels", content["levels"])
        if not np.any(axes):
            raise ValueError("the texture's axes must not all be zero.")
        planes, count = len(axes), feature_count(len(axes), levels)
        prototypes = table("prototypes", count)
        return cls(
            labels=labels,
            spacing=row("spacing", content["spacing"], 1, 2, 3, rule=_POSITIVE),
            axes=axes,
            origin=row("origin", content["origin"], channels),
            levels=levels,
            centre=row("centre", content["centre"], count),
            scale=row("scale", content["scale"], count, rule=_POSITIVE),
            weight=row("weight", content["weight"], count),
            prototypes=prototypes,
            coefficients=table("coefficients", len(prototypes) + count + 1, len(labels)),
            means=table("means", planes, len(labels)),
            whitenings=table("whitenings", planes, planes * len(labels)),
            usual_distance=_DISTANCE.check("usual_distance", content["usual_distance"]),
        )


def as_rows(table: Array) -> Any:
    """Return an array of one or two axes as tuples, with the seven digits that matter."""
    if table.ndim > 1:
        return tuple(map(as_rows, table))
    return tuple(float(f"{number:.7g}") for number in table.tolist())
