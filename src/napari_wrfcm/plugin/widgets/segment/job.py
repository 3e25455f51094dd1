"""The work behind the Segment widget: from layers and settings to the layers that show a result."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from napari_wrfcm._types import LazyArray, Progress
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.settings import Settings, result_facts
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.classes import background_class, class_look, fading_in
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
)
from napari_wrfcm.plugin.layers.publishing import Output, diverging
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.widgets.diagnostics.plots import Diagnostics
from napari_wrfcm.segmentation.api import segment
from napari_wrfcm.segmentation.class_model import ClassModel, names_by_label
from napari_wrfcm.segmentation.result import Segmentation

OPACITY = 0.45  # of labels, through which the image should show

MEMBERSHIPS, MEMBERSHIP = "memberships", "membership"
EXTRAS = {
    MEMBERSHIPS: "A map for each class, of how much each pixel belongs to it.",
    DENOISED: "The image without the noise that was found.",
    "uncertainty": "Bright where the two likeliest classes are close: where to look.",
    "bias field": "The non-uniformity that bias correction found.",
}
FRACTIONS = [f"{tissue} fraction" for tissue in TISSUES.values()]
BRAIN_MAPS = ["bias field", CORRECTED, *FRACTIONS]
LOOKS: dict[str, dict[str, Any]] = {
    "uncertainty": {"colormap": "inferno", "contrast_limits": (0, 1), "opacity": 0.7},
    "bias field": {"colormap": "viridis", "contrast_limits": (0.7, 1.3), "visible": False},
}


@dataclass(frozen=True)
class Outcome:
    source: Source
    outputs: list[Output]  # with the labels last

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.outputs[-1].data, np.ndarray)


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


class SegmentJob:
    """Reads the layers when it is made, and segments when it is called."""

    def __init__(
        self,
        source: Source,
        run: Run,
        settings: Settings,
        mask: Layer | None,
        seeds: Layer | None,
        roles: Collection[str],
    ) -> None:
        self.source, self.run, self.settings, self.roles = source, run, settings, roles
        region, strokes = source.aligned(mask, is_mask=True), source.aligned(seeds)
        self.splits: Splits | None = None  # given, if the settings' model is one of them
        self.notes = remarks_of(source.whole, region, strokes)
        self.arguments = settings.arguments(source.part, region and region.data)
        self.arguments["seeds"] = strokes and strokes.data

    def __call__(self, progress: Progress) -> Outcome:
        levels, diagnostics, facts = self.solve(progress)
        record = self.settings.record(**result_facts(levels[0]), **facts, notes=self.notes)
        outputs = [
            self._output(role, levels, diagnostics) for role in each_role(self.roles, levels[0])
        ]
        for output in outputs:
            output.settings["metadata"] |= {RUN: self.run, RECORD: record, DIAGNOSTICS: diagnostics}
        return Outcome(self.source, outputs)

    def solve(self, progress: Progress) -> Solution:
        result = segment(self.source.part.data, **self.arguments, progress=progress)
        return Solution([result], Diagnostics.of(result))

    def _output(self, role: str, levels: list[Segmentation], diagnostics: Diagnostics) -> Output:
        data, result = [array_of(role, level) for level in levels], levels[0]
        like_image = role in (RESIDUAL, DENOISED, "bias field")
        shown, settings = self.source.output(
            data if len(data) > 1 else data[0], channels=like_image
        )
        if is_lazy := not isinstance(result.labels, np.ndarray):
            settings["cache"] = False  # Solved chunks are cached already.
        if role not in (LABELS, PREVIEW):
            look = look_of(role, self.source.layer, diagnostics)
            return Output(role, "image", shown, {"rgb": False} | settings | look, self.source.where)
        label = None if is_lazy else background_class(result.labels, result.prototypes.mean(axis=1))
        hidden, model = [label] if label else [], result.model
        if model and (self.splits or self.settings.model is None):
            settings["metadata"][SPLITS] = self.splits or Splits([model, *result.alternatives])
            model = model.named(dict.fromkeys(hidden, "background"))
        else:
            settings["metadata"][SPLITS] = None
        return labels_output(role, shown, settings, self.source.where, model, hidden)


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
    hidden: Collection[int] = (),
) -> Output:
    names = names_by_label(model)
    settings["metadata"] |= {CLASS_NAMES: names, MODEL: model}
    return Output(
        role, "labels", data, settings | class_look(names, hidden) | {"opacity": OPACITY}, where
    )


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
    if role == "uncertainty":
        first = second = 0 * result.memberships[0]
        for membership in result.memberships:
            first, second = (
                np.maximum(first, membership),
                np.maximum(second, np.minimum(first, membership)),
            )
        return second / np.maximum(first, 1e-6)
    return getattr(result, role.replace(" ", "_"), result.labels)
