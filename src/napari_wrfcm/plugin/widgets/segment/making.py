"""From the Segment panel's controls to the job that they ask for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer

from napari_wrfcm.io.settings import BRAIN, Settings
from napari_wrfcm.plugin.layers.metadata import SEEDS
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.layers.strokes import painted_labels, strokes_of
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.segment.brain_job import BrainJob, Registrations
from napari_wrfcm.plugin.widgets.segment.job import (
    EXTRAS,
    Order,
    Painted,
    SegmentJob,
    Splits,
    Work,
)
from napari_wrfcm.plugin.widgets.segment.lazy_job import Destination, LazyJob, StoringJob, is_huge
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.registry import DEFAULT

SLICE, SLICES, VOLUME = "Current slice", "Every slice", "3-D"
MOST_SLICES = 6  # that teach the slice on screen, unless it takes more to show every class


class JobMaker:
    def __init__(self, panel: Panel, inputs: Inputs) -> None:
        self._panel, self._dims, self.inputs = panel, panel.viewer.dims, inputs
        self.scope = panel.keep(
            "scope",
            ComboBox(
                label="Scope",
                choices=[SLICE, SLICES, VOLUME],
                value=VOLUME,
                tooltip="Every slice: one at a time in the plane on screen, with shared classes.\n"
                "3-D: neighbouring slices help too, which is the most accurate for a volume.",
            ),
        )
        tooltip = "Learn one set of classes from the seeds of every open image."
        self.learn_from_others = panel.keep(
            "learn from others", CheckBox(text="Learn from other images too", tooltip=tooltip)
        )
        self._registrations, self.cache = Registrations(), Cache()

    def part(self, *, on_screen: bool) -> Source:
        return self.inputs.source().on_screen(self._dims) if on_screen else self.inputs.source()

    def slice_axis(self) -> int | None:
        if self.scope.value == VOLUME:
            return None
        return self.inputs.source().slider_axis(self._dims) if self.inputs.layer else 0

    def settings(self) -> Settings:
        self.inputs.keep_classes.check()
        return self.inputs.settings().overridden(slice_axis=self.slice_axis())

    def apply(self, settings: Settings, origin: str = "") -> None:
        self.inputs.apply(settings, origin)
        self.scope.value = VOLUME if settings.slice_axis is None else SLICES
        if settings.slice_axis is not None and self.inputs.layer:
            self.inputs.source().turn_to(self._dims, settings.slice_axis)

    def reset(self) -> None:
        inputs = self.inputs
        self._panel.memory.forget("seeds", "more_channels", "lesions", "force", *EXTRAS)
        self.apply(Settings(n_classes=BRAIN if inputs.finds_brain else inputs.classes.n_classes))

    def job(
        self,
        source: Source,
        roles: list[str],
        model: ClassModel | None = None,
        splits: Splits | None = None,
        destination: Destination | None = None,
    ) -> Work:
        inputs, settings = self.inputs, self.settings().overridden(model=model)
        others = [] if inputs.finds_brain else list(self.other_images())
        layers = [*inputs.layers, *(seeds for _, _, seeds in others)]
        about_mask = inputs.mask.value, inputs.of.about_mask(inputs.layer)
        run = Run.of(source, layers, self._panel.fingerprints, inputs.class_key(), *about_mask)
        order = Order(source, run, settings, inputs.mask.value, inputs.seeds.value, roles, splits)
        if inputs.finds_brain:
            further = inputs.more_channels.value, inputs.drawn_lesions
            return BrainJob(order, *further, self._registrations, force=inputs.force.value)
        teachers = self._teachers(source, settings, others)
        if destination:
            return StoringJob(order, teachers, self.cache, destination=destination)
        return (LazyJob if is_huge(source) else SegmentJob)(order, teachers, self.cache)

    def other_images(self) -> Iterator[tuple[Layer, Layer | None, Layer]]:
        """Yield each further image of its kind that teaches, with its mask and its seeds."""
        layers, own = self._panel.viewer.layers, self.inputs.layer
        images: Any = self.inputs.image.choices if own and self.learn_from_others.value else ()
        for image in images:
            seeds = strokes_of(image, SEEDS, layers)
            is_alike = (image.ndim, image.rgb) == (own.ndim, own.rgb)
            if seeds is not None and image is not own and is_alike:
                yield image, self.inputs.of.mask(image), seeds

    def _teachers(
        self, source: Source, settings: Settings, others: list[tuple[Layer, Layer | None, Layer]]
    ) -> list[Painted]:
        """Return all that the classes are learnt from, or nothing if that is the source alone."""
        inputs = self.inputs
        if settings.model or settings.method != DEFAULT:
            return []
        teachers = []
        own = inputs.source(), inputs.mask.value, inputs.seeds.value
        axis = source.channel_axis
        further = ((Source.of(image, (), axis), mask, seeds) for image, mask, seeds in others)
        for whole, mask, seeds in (own, *further):
            parts = self._painted_parts(whole, seeds, is_slice=bool(source.where))
            teachers += [Painted.of(part, settings, mask, seeds) for part in parts]
        if [one.source for one in teachers] == [source]:
            return []
        painted = {label for one in teachers for label in painted_labels(one.arguments["seeds"])}
        is_complete = settings.n_classes in ("auto", len(painted)) and len(painted) > 1
        return teachers if is_complete or others else []

    def _painted_parts(self, whole: Source, seeds: Layer | None, *, is_slice: bool) -> list[Source]:
        """A slice learns from the slices that have most paint, and a volume from itself."""
        aligned = whole.aligned(seeds)
        if aligned is None or not (points := np.argwhere(strokes := np.asarray(aligned.data))).size:
            return []
        shown = whole.on_screen(self._dims) if is_slice else whole
        cut = [place for place, axis in enumerate(whole.axes) if axis not in shown.axes]
        if not cut:
            return [whole]
        slices, slice_of = np.unique(points[:, cut], axis=0, return_inverse=True)
        labels, slice_of = strokes[*points.T], slice_of.ravel()
        chosen = set(np.argsort(-np.bincount(slice_of))[:MOST_SLICES].tolist())
        chosen |= {np.bincount(slice_of[labels == one]).argmax() for one in np.unique(labels)}
        parts = []
        for index in sorted(chosen):
            box = list(whole.box)
            for place, at in zip(cut, slices[index].tolist(), strict=True):
                box[whole.axes[place]] = slice(at, at + 1)
            parts.append(replace(whole, box=tuple(box)))
        return parts
