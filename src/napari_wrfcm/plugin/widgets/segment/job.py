"""The work behind the Segment widget: from layers and settings to the layers that show a result."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from napari_wrfcm._types import LazyArray, Progress
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.settings import Settings, result_facts
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.classes import (
    Looks,
    class_look,
    fading_in,
    looks_of,
)
from napari_wrfcm.plugin.layers.metadata import (
    CLASS_NAMES,
    CORRECTED,
    DENOISED,
    DIAGNOSTICS,
    LABELS,
    MODEL,
    PREVIEW,
    RECORD,
    RESIDUAL,
    RUN,
    SPLITS,
    role_of,
)
from napari_wrfcm.plugin.layers.publishing import Output, diverging
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.layers.strokes import painted_labels
from napari_wrfcm.plugin.widgets.diagnostics.plots import Diagnostics
from napari_wrfcm.segmentation.api import fulfil
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import MOST_CLASSES, ClassModel, names_by_label
from napari_wrfcm.segmentation.pooling import Pool
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.result import Segmentation

OPACITY = 0.45  # of labels, through which the image should show

MEMBERSHIPS, MEMBERSHIP, UNCERTAINTY = "memberships", "membership", "uncertainty"
EXTRAS = {
    MEMBERSHIPS: "A map for each class, of how much each pixel belongs to it.",
    DENOISED: "The image without the noise that was found.",
    UNCERTAINTY: "Bright where the two likeliest classes are close: where to look.",
    "bias field": "The non-uniformity that bias correction found.",
}
FRACTIONS = [f"{tissue} fraction" for tissue in TISSUES.values()]
BRAIN_MAPS = ["bias field", CORRECTED, *FRACTIONS]
LOOKS: dict[str, dict[str, Any]] = {
    UNCERTAINTY: {"colormap": "inferno", "contrast_limits": (0, 1), "opacity": 0.7},
    "bias field": {"colormap": "viridis", "contrast_limits": (0.7, 1.3), "visible": False},
}


@dataclass(frozen=True)
class Outcome:
    source: Source
    outputs: list[Output]  # with the labels last

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.outputs[-1].data, np.ndarray)


Work = Callable[[Progress], Outcome]


class Splits(NamedTuple):
    """The ways to split an image that its fit found, the best first."""

    models: list[ClassModel]
    shown: int = 0

    def following(self) -> "Splits":
        return self._replace(shown=(self.shown + 1) % len(self.models))


class Solution(NamedTuple):
    levels: list[Segmentation]  # of a pyramid, the finest first
    diagnostics: Diagnostics
    facts: Mapping[str, Any] = {}  # for the record


class Order(NamedTuple):
    source: Source
    run: Run
    settings: Settings
    mask: Layer | None
    seeds: Layer | None
    roles: Collection[str]  # of the layers to make
    splits: Splits | None  # if the settings' model is one of them


class Painted(NamedTuple):
    """An image, with the arguments of ``segment`` that its mask and its seeds give."""

    source: Source
    arguments: dict[str, Any]
    notes: list[str]

    @classmethod
    def of(
        cls, source: Source, settings: Settings, mask: Layer | None, seeds: Layer | None
    ) -> "Painted":
        region, strokes = source.aligned(mask, is_mask=True), source.aligned(seeds)
        arguments = settings.arguments(source.part, region and region.data)
        arguments["seeds"] = strokes and strokes.data
        return cls(source, arguments, remarks_of(source.whole, region, strokes))

    @property
    def title(self) -> str:
        return f"'{self.source.layer.name}' {self.source.where}".strip()

    def request(self, cache: Cache) -> Request:
        return replace(Request.of(self.source.part.data, **self.arguments), cache=cache)


class SegmentJob:
    """Reads the layers when it is made, and segments when it is called.

    With ``teachers``, the classes are learnt from those images rather than from the source.
    """

    def __init__(self, order: Order, teachers: Sequence[Painted], cache: Cache) -> None:
        self.source, self.run, self.settings, mask, seeds, self.roles, self.splits = order
        self._own = Painted.of(self.source, self.settings, mask, seeds)
        self.arguments, self.notes = self._own.arguments, self._own.notes
        self._teachers, self._cache = teachers, cache
        self._looks = looks_of(seeds, MOST_CLASSES) if seeds and role_of(seeds) else {}
        if teachers:
            titles = ", ".join(one.title for one in teachers)
            self.notes.append(f"The classes were taught on {titles}.")

    def __call__(self, progress: Progress) -> Outcome:
        if self._teachers:
            self.arguments["model"] = self._taught(progress)
        levels, diagnostics, facts = self.solve(progress)
        if self._teachers:
            levels[0].warnings.extend(self.arguments["model"].warnings)
        record = self.settings.record(**result_facts(levels[0]), **facts, notes=self.notes)
        outputs = [
            self._output(role, levels, diagnostics) for role in each_role(self.roles, levels[0])
        ]
        for output in outputs:
            output.settings["metadata"] |= {RUN: self.run, RECORD: record, DIAGNOSTICS: diagnostics}
        return Outcome(self.source, outputs)

    def _taught(self, progress: Progress) -> ClassModel:
        pool = Pool(len(self._teachers))
        for teacher in self._teachers:
            try:
                pool.add(teacher.request(self._cache))
            except ValueError as error:
                raise ValueError(f"{teacher.title} cannot teach the classes. {error}") from error
        return pool.fit(progress)

    def solve(self, progress: Progress) -> Solution:
        result = fulfil(self._own.request(self._cache), progress)
        return Solution([result], Diagnostics.of(result))

    def _output(self, role: str, levels: list[Segmentation], diagnostics: Diagnostics) -> Output:
        data, result = [array_of(role, level) for level in levels], levels[0]
        like_image = role in (RESIDUAL, DENOISED, "bias field")
        shown, settings = self.source.output(
            data if len(data) > 1 else data[0], channels=like_image
        )
        if not isinstance(result.labels, np.ndarray):
            settings["cache"] = False  # Solved chunks are cached already.
        if role not in (LABELS, PREVIEW):
            look = look_of(role, self.source.layer, diagnostics)
            return Output(role, "image", shown, {"rgb": False} | settings | look, self.source.where)
        model = result.model
        if model and (self.splits or self.settings.model is None):
            settings["metadata"][SPLITS] = self.splits or Splits([model, *result.alternatives])
        else:
            settings["metadata"][SPLITS] = None
        looks = self._taught_looks(len(result.prototypes))
        return labels_output(role, shown, settings, self.source.where, model, looks)

    def _taught_looks(self, classes: int) -> Looks:
        """Once strokes fix every class's number, its name and its colour go with it."""
        seeds = (one.arguments["seeds"] for one in self._teachers or [self._own])
        painted = {label for one in seeds if one is not None for label in painted_labels(one)}
        if len(painted) < classes or self.settings.model:
            return {}
        return {label: one for label, one in self._looks.items() if label in painted}


def each_role(roles: Collection[str], result: Segmentation) -> list[str]:
    """Return the roles that a result can fill, with one membership for each class."""
    maps = [f"{MEMBERSHIP} {i + 1}" for i in range(len(result.prototypes))]
    filled = (role for role in roles if role != "bias field" or result.bias_field is not None)
    return [one for role in filled for one in (maps if role == MEMBERSHIPS else [role])]


def labels_output(
    role: str,
    data: Any,
    settings: dict[str, Any],
    where: str,
    model: ClassModel | None,
    looks: Looks | None = None,
) -> Output:
    names = names_by_label(model)
    settings["metadata"] |= {CLASS_NAMES: names, MODEL: model}
    given = {label: one.name for label, one in (looks or {}).items() if one.name}
    look = class_look(names | given, looks) | {"opacity": OPACITY}
    return Output(role, "labels", data, settings | look, where)


def look_of(role: str, source: Layer, diagnostics: Diagnostics) -> dict[str, Any]:
    """Return how to show an image. With its limits given, napari reads no lazy data for them."""
    if role == RESIDUAL:
        return diverging(diagnostics.residual)
    if role in FRACTIONS or role.startswith(MEMBERSHIP):
        label = FRACTIONS.index(role) + 1 if role in FRACTIONS else int(role.split()[1])
        return {"colormap": fading_in(label), "contrast_limits": (0, 1), "visible": False}
    like_source = {"contrast_limits": tuple(source.contrast_limits), "visible": role == DENOISED}
    return LOOKS.get(role, like_source)


def array_of(role: str, result: Segmentation) -> LazyArray:
    if role.startswith(MEMBERSHIP):
        return result.memberships[int(role.split()[1]) - 1]
    if role == UNCERTAINTY:
        first = second = 0 * result.memberships[0]
        for membership in result.memberships:
            first, second = (
                np.maximum(first, membership),
                np.maximum(second, np.minimum(first, membership)),
            )
        return second / np.maximum(first, 1e-6)
    return getattr(result, role.replace(" ", "_"), result.labels)
