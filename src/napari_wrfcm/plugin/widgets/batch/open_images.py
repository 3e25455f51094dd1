"""Segment the open images in turn, and tabulate their results as they are now."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.counting import Counted, Counting, object_table
from napari_wrfcm.batch.running import USER_ERRORS, cause_of
from napari_wrfcm.batch.tables import class_table, with_counts
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import Row, rows_of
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
from napari_wrfcm.plugin.layers.objects import counting_run, objects_of, show_objects
from napari_wrfcm.plugin.layers.runs import Run, changes_since, edition_of, results_of, warnings_of
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.layers.strokes import strokes_of
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.words import in_panel_words
from napari_wrfcm.plugin.widgets.batch.table import Findings
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.segment.correcting import Correction
from napari_wrfcm.plugin.widgets.segment.job import Order, Outcome, Painted, SegmentJob
from napari_wrfcm.plugin.widgets.segment.lazy_job import is_huge
from napari_wrfcm.plugin.widgets.segment.results import about_changes, show_results
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel, are_same, names_by_label
from napari_wrfcm.segmentation.pooling import Pool

OTHER_CLASSES = "It has been segmented again, with other classes than the batch's."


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
        self._tour = Tour(0, [], Settings(), None)

    def start(self, settings: Settings, counting: Counting | None) -> None:
        if not (images := self._inputs.images):
            raise ValueError("No image is open. Open some, or choose a folder.")
        waiting = [image.unique_id for image in images]
        self._tour = Tour(len(images), waiting, replace(settings, channel_axis=None), counting)
        if settings.model is None:
            self._runner.start(self._fitting_job, self._fitted)
        else:
            self._segment_next()

    def cache_key(self) -> object:
        results, fingerprints = self._results(), self._panel.fingerprints
        if self._runner.busy or not (results or self._tour.failures):
            return None
        return fingerprints.resizings, [
            (
                fingerprints(image, *own),
                edition_of(own[0]),
                image.name,
                names_of(own[0]),
                self._warnings(own),
            )
            for image, own in results.items()
        ]

    def table_job(self) -> Callable[[Progress], Findings]:
        tour, read = self._tour, []
        for image, (result, objects) in self._results().items():
            labelled, warnings = self._labelled(result, image), self._warnings((result, objects))
            counted = objects and (objects.metadata[COUNTED]["label"], labelled.like(objects))
            mask = result.metadata[RUN].mask
            about = ({"mask": mask} if mask else {}) | ({"warnings": warnings} if warnings else {})
            classes = np.array(result.metadata[RECORD]["prototypes"]), names_of(result)
            read.append((image.name, labelled, classes, counted, about))

        waiting = (x for x in self._viewer.layers if x.unique_id in tour.waiting)
        failures = tour.failures | {
            image.name: "The batch was cancelled first." for image in waiting
        }

        def measure(progress: Progress) -> Findings:
            class_rows, object_rows = list[Row](), list[Row]()
            for done, (name, labelled, classes, counted, about) in enumerate(read):
                progress("Measuring", done / len(read))
                assert labelled.image
                rows = class_table(labelled.image, labelled.labels.data, *classes)
                if counted:
                    rows = with_counts(rows, *counted)
                    table = object_table(counted[1], labelled.image)
                    object_rows += ({"File": name} | row for row in rows_of(table))
                class_rows += ({"file": name} | row | about for row in rows)
            return Findings(class_rows, object_rows, failures, list(tour.notes))

        return measure

    def _results(self) -> dict[Layer, tuple[Labels, Labels | None]]:
        layers, found = self._viewer.layers, {}
        for image in (x for x in layers if x.unique_id in self._tour.done):
            if result := self._latest(image):
                found[image] = result, objects_of(result, layers)
        return found

    def _warnings(self, layers: tuple[Labels, Labels | None]) -> str:
        warnings = warnings_of(layers, self._viewer.layers, self._panel.fingerprints)
        is_alike = are_same(layers[0].metadata[MODEL], self._tour.settings.model)
        return " ".join([*[OTHER_CLASSES] * (not is_alike), *warnings])

    def _labelled(self, result: Labels, image: Layer) -> Labelled:
        return Labelled.of(result, image, self._inputs.channel_axis_of(image), self._viewer.layers)

    def _source(self, image: Layer) -> Source:
        inputs = self._inputs
        source = Source.of(image, inputs.more_channels_of(image), inputs.channel_axis_of(image))
        if is_huge(source):
            raise ValueError("It is too large for memory. Write it to Zarr, in Segment.")
        return source

    def _fitting_job(self) -> Callable[[Progress], ClassModel]:
        inputs, tour, painted = self._inputs, self._tour, []
        for image in inputs.images:
            with suppress(*USER_ERRORS):  # Its turn will name the cause.
                drawn = inputs.mask_of(image), inputs.seeds_of(image)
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
        self._tour.settings = replace(self._tour.settings, model=model)
        self._segment_next()

    def _segment_next(self) -> None:
        waiting = {x.unique_id: x for x in self._viewer.layers if x.unique_id in self._tour.waiting}
        self._tour.waiting = list(waiting)
        if waiting:
            image = waiting[self._tour.waiting[0]]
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
        if (result := self._latest(image)) is None or not self._is_current(result):
            return None
        run, used, own = (
            result.metadata[RUN],
            result.metadata[RECORD]["settings"],
            self._tour.settings,
        )
        chosen = {
            x.unique_id
            for x in (image, self._inputs.mask_of(image), *self._inputs.chosen_for(image))
            if x
        }
        is_alike = all(
            used[name] == getattr(own, name) for name in ("method", "options", "slice_axis")
        )
        is_alike &= are_same(result.metadata[MODEL], own.model) and run.inputs.keys() == chosen
        return result if is_alike and names_of(result) == names_by_label(own.model) else None

    def _is_current(self, layer: Any) -> bool:
        changes = changes_since(layer, self._viewer.layers, self._panel.fingerprints)
        return changes == list(layer.metadata[RUN].assumed)

    def _latest(self, image: Layer) -> Labels | None:
        whole = (x for x in results_of(image, self._viewer.layers) if not x.metadata[RUN].where)
        return max(whole, key=lambda x: x.metadata[RUN].started, default=None)

    def _end_turn(self) -> None:
        del self._tour.waiting[0]
        self._segment_next()

    def _step(
        self,
        image: Layer,
        prepare: Callable[[], Callable[[Progress], Any]],
        deliver: Callable[[Layer, Any], None],
    ) -> None:
        """Do one job for an image. If it fails, the next image has its turn."""
        tour = self._tour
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
        inputs, source, settings = self._inputs, self._source(image), self._tour.settings
        mask, seeds = inputs.mask_of(image), inputs.seeds_of(image)
        used = [*source.layers, *filter(None, (mask, seeds))]
        run = Run.of(source, used, self._panel.fingerprints, None, mask, inputs.about_mask(image))
        job = SegmentJob(
            Order(source, run, settings, mask, seeds, [RESIDUAL, LABELS], None), [], Cache()
        )
        return Correction(source, self._corrections(image), Cache()).after(job)

    def _corrections(self, image: Layer) -> Labels | None:
        return strokes_of(image, CORRECTIONS, self._viewer.layers)

    def _segmented(self, image: Layer, outcome: Outcome) -> None:
        if remarks := about_changes(self._viewer, outcome, self._corrections(image)):
            self._tour.notes.append(f"{image.name}: {remarks}")
        spared = [x for one in self._inputs.images for x in self._inputs.chosen_for(one)]
        self._count(image, show_results(self._viewer, outcome, spared))

    def _count(self, image: Layer, result: Labels) -> None:
        self._tour.done.append(image.unique_id)
        self._tour.notes += (f"{image.name}: {note}" for note in result.metadata[RECORD]["notes"])
        counting, objects = self._tour.counting, objects_of(result, self._viewer.layers)
        is_alike = (
            counting and objects and asdict(counting).items() <= objects.metadata[COUNTED].items()
        )
        if counting is None or (is_alike and self._is_current(objects)):
            self._end_turn()
            return
        labelled, run = (
            self._labelled(result, image),
            counting_run(result, self._panel.fingerprints),
        )

        def show(_: Layer, counted: Counted) -> None:
            notes = show_objects(self._viewer, labelled, run, counted, counting).metadata[COUNTED][
                "notes"
            ]
            self._tour.notes += (f"{image.name}: {note}" for note in notes)
            self._end_turn()

        self._step(image, lambda: lambda _: counting(labelled.labels), show)


def _given(error: Exception, _: Progress) -> Exception:
    return error
