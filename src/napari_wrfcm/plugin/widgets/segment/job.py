"""The work behind the Segment widget: from layers and settings to the layers that show a result."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import LazyArray, Progress
from napari_wrfcm.chunked.lazy import lazy_result
from napari_wrfcm.chunked.plan import Plan
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.settings import Settings, result_facts
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.metadata import RECORD
from napari_wrfcm.plugin.layers.publishing import Output, diverging
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.widgets.diagnostics.plots import DIAGNOSTICS, Diagnostics
from napari_wrfcm.segmentation.api import segment
from napari_wrfcm.segmentation.result import Segmentation

LARGEST_IN_MEMORY = 2**26  # values of a lazy layer; a larger one gets a lazy result
THUMBNAIL = 2**16  # pixels in a plane of the smallest level, which napari reads for every slice

EXTRAS = {
    "memberships": "How much each pixel belongs to each class.",
    "denoised": "The image without the noise that was found.",
    "uncertainty": "Bright where the two likeliest classes are close: where to look.",
    "bias field": "The non-uniformity that bias correction found.",
}
BRAIN_MASK, FRACTIONS = "brain mask", [f"{tissue} fraction" for tissue in TISSUES.values()]
BRAIN_MAPS = ["bias field", "corrected", *FRACTIONS]
SHARE = {"colormap": "viridis", "contrast_limits": (0, 1), "visible": False}
LOOKS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(FRACTIONS, SHARE),
    "memberships": SHARE,
    "uncertainty": {"colormap": "inferno", "contrast_limits": (0, 1), "opacity": 0.7},
    "bias field": {"colormap": "viridis", "contrast_limits": (0.7, 1.3), "visible": False},
}


@dataclass(frozen=True)
class Outcome:
    source: Source
    result: Segmentation
    outputs: list[Output]  # with the labels last
    sizes: list[int] | None  # None for a lazy result
    notes: list[str]  # on what was assumed
    millilitres: list[float] | None = None  # of each tissue, for a brain


class SegmentJob:
    """Reads the layers when it is made, and segments when it is called."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        mask: Layer | None,
        seeds: Layer | None,
        roles: Collection[str],
    ) -> None:
        self.source, self.settings, self.roles = source, settings, roles
        region, strokes = source.aligned(mask, is_mask=True), source.aligned(seeds)
        self.image, self.notes = source.part.data, remarks_of(source.whole, region, strokes)
        self.arguments = settings.arguments(source.part, region and region.data)
        self.arguments["seeds"] = strokes and strokes.data
        self.is_lazy = (
            not isinstance(self.image, np.ndarray) and self.image.size > LARGEST_IN_MEMORY
        )

    def __call__(self, progress: Progress) -> Outcome:
        sizes = None
        if self.is_lazy:
            plan = Plan.of(self.image, self.arguments, progress)
            levels = [lazy_result(level) for level in self._pyramid(plan)]
            result = levels[0]
            middle = tuple(
                slice(n // 2, n // 2 + min(n, 256) // 2 + 1) for n in self.source.shape[-2:]
            )
            part = (*(n // 2 for n in self.source.shape[:-2]), *middle)
            diagnostics = Diagnostics.of(result, part)
        else:
            result = segment(self.image, progress=progress, **self.arguments)
            levels, diagnostics = [result], Diagnostics.of(result)
            sizes = class_sizes(result.labels, len(result.prototypes))
        record = self.settings.record(**result_facts(result), notes=self.notes)
        outputs = []
        for role in self.roles:
            if role != "bias field" or result.bias_field is not None:
                output = self._output(role, levels, diagnostics)
                output.settings["metadata"] |= {RECORD: record, DIAGNOSTICS: diagnostics}
                outputs.append(output)
        return Outcome(self.source, result, outputs, sizes, self.notes)

    def _pyramid(self, plan: Plan) -> list[Plan]:
        """Plan a lazy result that solves little more than what the screen shows."""
        depths = [1 if step is None else 4 for step in plan.scene.spacing[:-2]]
        plan = replace(plan, chunk=(*depths, 256, 256))
        images = [self.source.image(level) for level in range(self.source.level_count)]
        plane = slice(len(depths), len(depths) + 2)
        while np.prod(images[-1].shape[plane]) > THUMBNAIL:
            images.append(images[-1][(*[slice(None)] * len(depths), *[slice(None, None, 2)] * 2)])
        return [plan, *map(plan.overview, images[1:])]

    def _output(self, role: str, levels: list[Segmentation], diagnostics: Diagnostics) -> Output:
        data = [array_of(role, level) for level in levels]
        like_image = role in ("residual", "denoised", "bias field")
        leading = "class" if role == "memberships" else ""
        shown, settings = self.source.output(
            data if len(data) > 1 else data[0], leading, channels=like_image
        )
        if self.is_lazy:
            settings["cache"] = False  # Solved chunks are cached already.
        if role not in (*EXTRAS, "residual"):
            return Output(role, "labels", shown, settings)
        look = look_of(role, self.source.layer, diagnostics)
        return Output(role, "image", shown, {"rgb": False, **settings, **look})


def look_of(role: str, source: Layer, diagnostics: Diagnostics) -> dict[str, Any]:
    """Return how to show an image. With its limits given, napari reads no lazy data for them."""
    if role == "residual":
        return diverging(diagnostics.residual)
    like_source = {"contrast_limits": tuple(source.contrast_limits), "visible": role == "denoised"}
    return LOOKS.get(role, like_source)


def array_of(role: str, result: Segmentation) -> LazyArray:
    if role == "uncertainty":
        first = second = 0 * result.memberships[0]
        for membership in result.memberships:
            first, second = (
                np.maximum(first, membership),
                np.maximum(second, np.minimum(first, membership)),
            )
        return second / np.maximum(first, 1e-6)
    return getattr(result, role.replace(" ", "_"), result.labels)
