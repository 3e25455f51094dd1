"""The work behind the Evaluate widget: lining up layers, and scoring one against another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from napari.components import Dims
from napari.layers import Layer, Shapes

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.analysis.object_scores import ObjectScores
from napari_wrfcm.image import Image
from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.io.scoring import Agreement, object_agreement
from napari_wrfcm.io.truths import object_truth, scorable
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.plugin.layers.adapter import box_in_whole, placed_on
from napari_wrfcm.plugin.layers.geometry import levels_of, shape_of, slice_on_screen
from napari_wrfcm.plugin.layers.metadata import RUN


@dataclass(frozen=True)
class Verdict:
    labels: Layer
    truth: Layer
    box: Box  # the part of the labels that was scored
    agreement: Agreement
    distances: Array  # of each class's boundary
    errors: Array
    axis: int | None  # of the labels; None if a single slice was scored
    accuracy_by_slice: Array | None


@dataclass(frozen=True)
class ObjectVerdict:
    box: Box
    scores: ObjectScores
    errors: Array
    notes: Sequence[str]


class ScoringJob:
    """Reads the layers when it is made, and scores when it is called."""

    def __init__(
        self,
        labels: Layer | None,
        truth: Layer | None,
        mask: Layer | None,
        dims: Dims,
        *,
        whole: bool,
        merge: str,
        background: bool,
    ) -> None:
        if labels is None or truth is None:
            raise ValueError(
                "Choose two Labels layers: a result, and the truth. "
                "If yours opened as an image, right-click it and choose Convert to Labels."
            )
        self.labels, self.truth, self.merge, self.background = labels, truth, merge, background
        self.box = (
            tuple(slice(0, n) for n in shape_of(labels)) if whole else slice_on_screen(labels, dims)
        )
        box, self._shape = list(self.box), [part.stop - part.start for part in self.box]
        if (run := labels.metadata.get(RUN)) and run.channel_axis:  # Labels only repeat along it.
            box[run.channel_axis] = slice(0, 1)
        if 40 * np.prod([float(part.stop - part.start) for part in box]) > memory_limit():
            raise ValueError(
                f"'{labels.name}' is too large to score whole. Score the current slice."
            )
        self.found = levels_of(labels)[0][*box].copy()
        self.true = _under(truth, labels, tuple(box), dims)
        self.mask = None if mask is None else _under(mask, labels, tuple(box), dims, is_mask=True)
        sliders = [axis - (dims.ndim - labels.ndim) for axis in dims.order[:-2]]
        self.axis = next(
            (a for a in reversed(sliders) if a >= 0 and box[a].stop - box[a].start > 1),
            None,
        )

    def __call__(self, progress: Progress) -> Verdict:
        progress("Scoring", 0)
        labels = np.asarray(self.found)
        true = scorable(self.true, self.mask, self.merge, labels)
        agreement = Agreement.of(labels, true, background=self.background)
        return Verdict(
            self.labels,
            self.truth,
            self.box,
            agreement,
            agreement.boundary_distances(progress),
            np.broadcast_to(agreement.errors.view(np.uint8), self._shape),
            self.axis,
            None if self.axis is None else agreement.accuracy_along(self.axis),
        )

    def of_objects(self, progress: Progress) -> ObjectVerdict:
        progress("Scoring", 0)
        true = object_truth(self.true, self.mask)
        scores = object_agreement(self.found, true)
        errors = np.broadcast_to(scores.errors.view(np.uint8), self._shape)
        return ObjectVerdict(self.box, scores, errors, true.notes)


def _under(layer: Layer, labels: Layer, box: Box, dims: Dims, *, is_mask: bool = False) -> Image:
    """Return the part of a layer that lies under a box of the labels."""
    index = {}
    if layer.ndim > labels.ndim and not isinstance(layer, Shapes):
        # A 2-D result belongs to the slice on screen.
        extra = slice_on_screen(layer, dims)[: layer.ndim - labels.ndim]
        index = {axis: part.start for axis, part in enumerate(extra)}
    under = placed_on(layer, labels, box_in_whole(labels, box), is_mask=is_mask, index=index)
    return replace(under, data=under.data.copy())
