"""Keep an image's results corrected by its strokes, as those are painted, undone or deleted."""

import zlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Labels, Layer

from napari_wrfcm._arrays import axis_first
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.analysis.corrections import flooded
from napari_wrfcm.image import spatial_axes
from napari_wrfcm.plugin.layers.edits import edits_of, replace_under_edits
from napari_wrfcm.plugin.layers.foreign_labels import brush_classes, copies_for
from napari_wrfcm.plugin.layers.metadata import MODEL, RECORD, RUN, UNCORRECTED
from napari_wrfcm.plugin.layers.publishing import adopt, is_painted
from napari_wrfcm.plugin.layers.runs import edition_of, have_same_classes, latest_results
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.layers.strokes import painted_labels
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.segment.job import Outcome, Work
from napari_wrfcm.segmentation.cache import Cache

ALIKE = 0.4  # Cohen's kappa, from one slice of a volume to the next
FOR_OTHER_CLASSES = "Check your corrections, which were painted for other classes."

# What each result was last corrected by, and what there was to say. Both outlive a panel.
_applied: WeakKeyDictionary[Labels, Hashable] = WeakKeyDictionary()
_remarks: WeakKeyDictionary[Labels, list[str]] = WeakKeyDictionary()
# Each layer of corrections as it was last painted, and the classes of the result then
_painted_for: WeakKeyDictionary[Layer, tuple[int, dict[str, Any]]] = WeakKeyDictionary()


class Corrected(NamedTuple):
    labels: Array  # as the layer has them
    strokes: Array  # likewise, without those that could not be used
    problems: list[str]


Done = list[tuple[Labels, Hashable, Corrected]]


class Correction:
    """Reads the strokes when it is made, and corrects a run's labels when it is called."""

    def __init__(self, source: Source, strokes: Layer | None, cache: Cache) -> None:
        self._source, self._cache, self._image = source, cache, source.part
        aligned = source.aligned(strokes)
        self._strokes = np.asarray(aligned.data) if aligned else np.zeros(source.shape, np.uint8)

    def __call__(self, metadata: Mapping[str, Any]) -> Corrected:
        source, image, uncorrected = self._source, self._image, metadata[UNCORRECTED]
        if not self._strokes.any():
            return Corrected(uncorrected.copy(), np.broadcast_to(0, uncorrected.shape), [])
        labels, classes = source.without_layout(uncorrected), brush_classes(metadata)
        if is_foreign := RECORD not in metadata:
            labels = np.where(labels == 0, classes, labels)
        is_beyond, is_outside = self._strokes > classes, (self._strokes > 0) & (labels == 0)
        strokes = np.where(is_beyond | is_outside, 0, self._strokes)
        problems = [
            f"A correction has the label {label}, but there are {classes} classes. It was not used."
            for label in painted_labels(self._strokes[is_beyond])
        ]
        if is_outside.any():
            problems.append(
                "A correction reaches outside the mask, where pixels stay without a label. "
                "To add them, paint on the mask and run again."
            )
        # No correction spreads through time, nor through a stack of unrelated pictures.
        apart = [axis] if (axis := image.axis("t")) is not None else []
        axis = metadata.get(RECORD, {}).get("parameters", {}).get("slice_axis")
        apart += [axis] if axis is not None and not _are_alike(labels, axis) else []
        spacing = zip(spatial_axes(image.axes), image.space.spacing, strict=True)
        corrected, steps = labels.copy(), np.array([x for axis, x in spacing if axis not in apart])
        channels = axis_first(image.data, -1 if source.has_channels else None)
        for frame in _painted_frames(strokes, apart):
            given = labels[frame], channels[:, *frame], strokes[frame], steps, self._cache
            corrected[frame] = flooded(*given)
        if is_foreign:
            corrected[corrected == classes] = 0
        return Corrected(source.output(corrected)[0], source.output(strokes)[0], problems)

    def after(self, job: Work) -> Work:
        """Return a job whose labels are corrected already when they first appear."""

        def work(progress: Progress) -> Outcome:
            outcome = job(progress)
            if outcome.is_lazy:
                return outcome
            *others, output = outcome.outputs
            metadata = output.settings["metadata"]
            metadata[UNCORRECTED] = output.data
            labels = self(metadata).labels
            return replace(outcome, outputs=[*others, output._replace(data=labels)])

        return work


class Correcting:
    def __init__(self, panel: Panel, inputs: Inputs) -> None:
        self.runner, self.cache = Runner(), Cache()
        self._panel, self._inputs = panel, inputs
        self._readout = Readout(self.runner, self._cache_key, self._job, self._show)

    def check(self) -> None:
        self._readout.check()

    def _results(self) -> list[Labels]:
        image, layers = self._inputs.layer, self._panel.viewer.layers
        results = [*copies_for(image, layers), *latest_results(image, layers)]
        return [x for x in results if UNCORRECTED in x.metadata and x not in self._inputs.layers]

    def _state(self, result: Labels) -> Hashable:
        edited = result if is_painted(result) else None  # Undo may bring back outdated labels.
        return edition_of(result), self._panel.fingerprints(self._inputs.corrections, edited)

    def _cache_key(self) -> object:
        results = self._results()
        if self._inputs.corrections is None and not any(x in _applied for x in results):
            return None
        return list(map(self._state, results))

    def _job(self) -> Callable[[Progress], Done]:
        layers, strokes, work = self._panel.viewer.layers, self._inputs.corrections, []
        for result in self._results():
            run, state = result.metadata.get(RUN), self._state(result)
            source = run.source(layers) if run else self._inputs.source()
            if source and _applied.get(result) != state:
                given = dict(result.metadata)
                work.append((result, state, Correction(source, strokes, self.cache), given))
        return lambda _: [(result, state, correct(given)) for result, state, correct, given in work]

    def _show(self, done: Done | None) -> None:
        if done is None:
            return
        for result, state, (labels, strokes, problems) in done:
            replace_under_edits(result, labels)
            if (edits := edits_of(result)) is None:  # The user has given it another array.
                continue
            if not edits:
                adopt(result)
            elif (result.data != labels)[strokes > 0].any():
                problems.append("Your edits of the labels lie over a correction. Undo them first.")
            if strokes.any() and self._were_for_other_classes(result):
                problems.append(FOR_OTHER_CLASSES)
            changed = int(np.count_nonzero(labels != result.metadata[UNCORRECTED]))
            count = f"Corrections change {changed:,} pixel{'s' * (changed > 1)} of '{result.name}'."
            _applied[result] = state
            _remarks[result] = [count] * bool(changed) + [f"⚠ {one}" for one in problems]
        remarks = (one for result in self._results() for one in _remarks.get(result, ()))
        self.runner.say("\n".join(dict.fromkeys(remarks)))
        self._panel.fingerprints.look_again()
        self._panel.memory.changed.emit()  # The table and the other panels follow.

    def _were_for_other_classes(self, result: Labels) -> bool:
        """A further stroke shows that they have been looked at."""
        if (strokes := self._inputs.corrections) is None:
            return False
        checksum = zlib.crc32(np.ascontiguousarray(strokes.data).data)
        if _painted_for.get(strokes, [None])[0] != checksum:
            classes = {
                key: result.metadata[key] for key in result.metadata.keys() & {RECORD, MODEL}
            }
            _painted_for[strokes] = checksum, classes
        return not have_same_classes(_painted_for[strokes][1], result.metadata)


def _are_alike(labels: Array, axis: int) -> bool:
    """Tell whether neighbouring slices agree in their labels far more often than by chance."""
    one, following = np.moveaxis(labels, axis, 0)[:-1], np.moveaxis(labels, axis, 0)[1:]
    inside = (one > 0) & (following > 0)
    one, following = one[inside], following[inside]
    chance = np.square(np.bincount(one) / max(len(one), 1)).sum()
    return bool(len(one) and np.mean(one == following) >= chance + ALIKE * (1 - chance))


def _painted_frames(strokes: Array, axes: list[int]) -> list[tuple[int | slice, ...]]:
    """Return an index for each place along some axes that has strokes."""
    places = {tuple(point) for point in np.argwhere(strokes)[:, axes].tolist()}
    return [
        tuple(place[axes.index(a)] if a in axes else slice(None) for a in range(strokes.ndim))
        for place in sorted(places)
    ]
