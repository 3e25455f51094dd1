"""Segment the open images in turn."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from napari.layers import Labels, Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.counting import Counted, Counting
from napari_wrfcm.batch.running import USER_ERRORS, cause_of
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.labelled import Labelled
from napari_wrfcm.plugin.layers.metadata import (
    CORRECTIONS,
    COUNTED,
    LABELS,
    MODEL,
    RECORD,
    RESIDUAL,
    RUN,
)
from napari_wrfcm.plugin.layers.objects import (
    counting_run,
    objects_of,
    show_objects,
    were_counted_as,
)
from napari_wrfcm.plugin.layers.runs import Run, changes_since, have_same_classes, results_of
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.layers.strokes import strokes_of
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.words import in_panel_words
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.segment.correcting import FOR_OTHER_CLASSES, Correction
from napari_wrfcm.plugin.widgets.segment.job import Order, Outcome, Painted, SegmentJob
from napari_wrfcm.plugin.widgets.segment.lazy_job import is_huge
from napari_wrfcm.plugin.widgets.segment.results import about_changes, show_results
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel, are_same, names_by_label
from napari_wrfcm.segmentation.pooling import Pool


@dataclass
class Tour:
    """One run through the images."""

    count: int
    waiting: list[Hashable]  # the ids of the images that have not had their whole turn
    settings: Settings
    counting: Counting | None
    done: list[Hashable] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class OpenImages:
    """Each result is shown as soon as it is made, so Cancel keeps those that are finished."""

    def __init__(self, panel: Panel, inputs: Inputs, runner: Runner) -> None:
        self._panel, self._viewer, self._inputs, self._runner = panel, panel.viewer, inputs, runner
        self.tour = Tour(0, [], Settings(), None)

    def start(self, settings: Settings, counting: Counting | None) -> None:
        if not (images := self._inputs.of.images()):
            raise ValueError("No image is open. Open some, or choose a folder.")
        waiting = [image.unique_id for image in images]
        self.tour = Tour(len(images), waiting, replace(settings, channel_axis=None), counting)
        if settings.model is None:
            self._runner.start(self._fitting_job, self._fitted)
        else:
            self._segment_next()

    def _source(self, image: Layer) -> Source:
        inputs = self._inputs
        source = Source.of(image, inputs.of.more_channels(image), inputs.of.channel_axis(image))
        if is_huge(source):
            raise ValueError("It is too large for memory. Write it to Zarr, in Segment.")
        return source

    def _fitting_job(self) -> Callable[[Progress], ClassModel]:
        inputs, tour, painted = self._inputs, self.tour, []
        for image in inputs.of.images():
            with suppress(*USER_ERRORS):  # Its turn will name the cause.
                drawn = inputs.of.mask(image), inputs.of.seeds(image)
                painted.append(Painted.of(self._source(image), tour.settings, *drawn))

        def fit(progress: Progress) -> ClassModel:
            pool = Pool(tour.count)
            for done, one in enumerate(painted):
                progress("Sampling", done / len(painted))
                try:
                    pool.add(one.request(Cache()))
                except USER_ERRORS as error:
                    tour.notes.append(f"{one.title} has no part in the classes. {error}")
            return pool.fit(progress)

        return fit

    def _fitted(self, model: ClassModel) -> None:
        self.tour.settings = replace(self.tour.settings, model=model)
        self._segment_next()

    def _segment_next(self) -> None:
        waiting = {x.unique_id: x for x in self._viewer.layers if x.unique_id in self.tour.waiting}
        self.tour.waiting = list(waiting)
        if waiting:
            image = waiting[self.tour.waiting[0]]
            if result := self._up_to_date(image):
                self._step(image, lambda: lambda _: result, self._count)
            else:
                self._step(image, lambda: self._segmenting_job(image), self._segmented)
        else:
            bring_into_view(self._viewer, self._inputs.layer)
            if seen := [layer for layer in self._viewer.layers if layer.visible]:
                self._viewer.layers.selection.active = seen[-1]
            self._panel.memory.changed.emit()

    def _up_to_date(self, image: Layer) -> Labels | None:
        """A result that would only be made again stays, and with it the edits of its objects."""
        result, of, wanted = (
            latest_of(image, self._viewer.layers),
            self._inputs.of,
            self.tour.settings,
        )
        if result is None or not self._is_current(result):
            return None
        used = result.metadata[RECORD]["settings"]
        layers = filter(None, (image, of.mask(image), *of.serving(image)))
        is_alike = (
            all(used[name] == getattr(wanted, name) for name in ("method", "options", "slice_axis"))
            and are_same(result.metadata[MODEL], wanted.model)
            and names_of(result) == names_by_label(wanted.model)
            and result.metadata[RUN].inputs.keys() == {layer.unique_id for layer in layers}
        )
        return result if is_alike else None

    def _is_current(self, layer: Any) -> bool:
        changes = changes_since(layer, self._viewer.layers, self._panel.fingerprints)
        return changes == list(layer.metadata[RUN].assumed)

    def _end_turn(self) -> None:
        del self.tour.waiting[0]
        self._segment_next()

    def _step(
        self,
        image: Layer,
        prepare: Callable[[], Callable[[Progress], Any]],
        deliver: Callable[[Layer, Any], None],
    ) -> None:
        """Do one job for an image. If it fails, the next image has its turn."""
        tour = self.tour
        done = tour.count - len(tour.waiting)
        stage = f"{done + 1} of {tour.count}: {image.name}", done / tour.count

        try:
            work = prepare()
        except USER_ERRORS as error:
            work = partial(_given, error)

        def guarded(progress: Progress) -> Any:
            try:
                progress(*stage)
                return work(lambda *_: progress(*stage))
            except Exception as error:
                return error

        def finish(result: Any) -> None:
            if image not in self._viewer.layers:
                self._segment_next()
            elif isinstance(result, Exception):
                tour.failures[image.name] = in_panel_words(cause_of(result))
                self._end_turn()
            else:
                deliver(image, result)

        self._runner.start(lambda: guarded, finish)

    def _segmenting_job(self, image: Layer) -> Callable[[Progress], Outcome]:
        inputs, source, settings = self._inputs, self._source(image), self.tour.settings
        mask, seeds = inputs.of.mask(image), inputs.of.seeds(image)
        used = [*source.layers, *filter(None, (mask, seeds))]
        run = Run.of(
            source, used, self._panel.fingerprints, None, mask, inputs.of.about_mask(image)
        )
        job = SegmentJob(
            Order(source, run, settings, mask, seeds, [RESIDUAL, LABELS], None), [], Cache()
        )
        return Correction(source, self._corrections(image), Cache()).after(job)

    def _corrections(self, image: Layer) -> Labels | None:
        return strokes_of(image, CORRECTIONS, self._viewer.layers)

    def _segmented(self, image: Layer, outcome: Outcome) -> None:
        strokes, old = self._corrections(image), latest_of(image, self._viewer.layers)
        remarks, new = [about_changes(self._viewer, outcome, strokes)], outcome.outputs[-1]
        if old and strokes is not None and strokes.data.any():
            remarks += [FOR_OTHER_CLASSES] * (
                not have_same_classes(old.metadata, new.settings["metadata"])
            )
        self.tour.notes += (f"{image.name}: {remark}" for remark in remarks if remark)
        spared = [x for serving in self._inputs.of.images().values() for x in serving]
        self._count(image, show_results(self._viewer, outcome, spared))

    def _count(self, image: Layer, result: Labels) -> None:
        self.tour.done.append(image.unique_id)
        self.tour.notes += (f"{image.name}: {note}" for note in result.metadata[RECORD]["notes"])
        if (counting := self.tour.counting) is None:
            self._end_turn()
            return
        layers, axis = self._viewer.layers, self._inputs.of.channel_axis(image)
        labelled, objects = Labelled.of(result, image, axis, layers), objects_of(result, layers)
        if objects and were_counted_as(objects, counting, labelled) and self._is_current(objects):
            self._end_turn()
            return
        run = counting_run(result, self._panel.fingerprints)

        def show(_: Layer, counted: Counted) -> None:
            layer = show_objects(self._viewer, labelled, run, counted, counting)
            self.tour.notes += (f"{image.name}: {x}" for x in layer.metadata[COUNTED]["notes"])
            self._end_turn()

        self._step(image, lambda: lambda _: counting(labelled.labels), show)


def _given(error: Exception, _: Progress) -> Exception:
    return error


def latest_of(image: Layer, layers: Sequence[Layer]) -> Labels | None:
    whole = (x for x in results_of(image, layers) if not x.metadata[RUN].where)
    return max(whole, key=lambda x: x.metadata[RUN].started, default=None)
