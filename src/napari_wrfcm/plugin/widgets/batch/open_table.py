"""The table of the open images that a batch has segmented, as their layers are now."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from napari.layers import Labels, Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.counting import object_table
from napari_wrfcm.batch.tables import class_table, with_counts
from napari_wrfcm.io.tables import Row, rows_of
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.labelled import Labelled
from napari_wrfcm.plugin.layers.metadata import COUNTED, MODEL, RECORD, RUN
from napari_wrfcm.plugin.layers.objects import objects_of
from napari_wrfcm.plugin.layers.runs import edition_of, warnings_of
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.batch.open_images import Tour, latest_of
from napari_wrfcm.plugin.widgets.batch.table import Findings
from napari_wrfcm.plugin.widgets.image_choices import ImageChoices
from napari_wrfcm.segmentation.class_model import are_same

OTHER_CLASSES = "It has been segmented again, with other classes than the batch's."
CANCELLED = "The batch was cancelled first."

Rows = tuple[list[Row], list[Row]]  # of the classes, and of the objects


class Done(NamedTuple):
    image: Layer
    result: Labels
    objects: Labels | None
    warnings: str


class OpenTable:
    def __init__(
        self, panel: Panel, choices: ImageChoices, tour: Callable[[], Tour | None]
    ) -> None:
        """``tour`` gives None while one is under way."""
        self._layers, self._fingerprints = panel.viewer.layers, panel.fingerprints
        self._choices, self._tour = choices, tour

    def cache_key(self) -> object:
        if (tour := self._tour()) is None or not ((done := self._done(tour)) or tour.failures):
            return None
        pixels = [self._fingerprints(one.image, one.result, one.objects) for one in done]
        texts = [(one.image.name, names_of(one.result), one.warnings) for one in done]
        return self._fingerprints.resizings, pixels, texts, [edition_of(x.result) for x in done]

    def job(self) -> Callable[[Progress], Findings]:
        tour = self._tour()
        assert tour
        jobs, notes = list(map(self._rows_job, self._done(tour))), list(tour.notes)
        failures = tour.failures | {
            x.name: CANCELLED for x in self._layers if x.unique_id in tour.waiting
        }

        def measure(progress: Progress) -> Findings:
            classes, objects = list[Row](), list[Row]()
            for count, job in enumerate(jobs):
                progress("Measuring", count / len(jobs))
                of_classes, of_objects = job()
                classes += of_classes
                objects += of_objects
            return Findings(classes, objects, failures, notes, tour.settings.model_warnings)

        return measure

    def _done(self, tour: Tour) -> list[Done]:
        done = []
        for image in (x for x in self._layers if x.unique_id in tour.done):
            if result := latest_of(image, self._layers):
                objects = objects_of(result, self._layers)
                warnings = [OTHER_CLASSES] * (
                    not are_same(result.metadata[MODEL], tour.settings.model)
                )
                warnings += warnings_of([result, objects], self._layers, self._fingerprints)
                done.append(Done(image, result, objects, " ".join(warnings)))
        return done

    def _rows_job(self, done: Done) -> Callable[[], Rows]:
        image, result, objects, warnings = done
        labelled = Labelled.of(result, image, self._choices.channel_axis(image), self._layers)
        counted = objects and (objects.metadata[COUNTED]["label"], labelled.like(objects))
        classes = np.array(result.metadata[RECORD]["prototypes"]), names_of(result)
        name, about = image.name, {"mask": result.metadata[RUN].mask, "warnings": warnings}
        about = {column: text for column, text in about.items() if text}

        def rows() -> Rows:
            assert labelled.image
            of_classes = class_table(labelled.image, labelled.labels.data, *classes)
            of_classes = with_counts(of_classes, *counted) if counted else of_classes
            of_objects = rows_of(object_table(counted[1], labelled.image)) if counted else []
            return [{"file": name} | row | about for row in of_classes], [
                {"File": name} | row for row in of_objects
            ]

        return rows
