"""The work behind the Evaluate widget: lining up layers, and scoring one against another."""

from dataclasses import dataclass

import numpy as np
from napari.components import Dims
from napari.layers import Layer

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array, LazyArray, Progress
from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.metrics import Scores, evaluate
from napari_wrfcm.plugin.layers.geometry import levels_of, shape_of, slice_on_screen
from napari_wrfcm.plugin.layers.metadata import OFFSET


@dataclass(frozen=True)
class Verdict:
    labels: Layer
    truth: Layer
    box: Box  # the part of the labels that was scored
    scores: Scores
    errors: Array
    axis: int | None  # of the labels; None if a single slice was scored
    accuracy_by_slice: Array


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
    ) -> None:
        if labels is None or truth is None or labels is truth:
            raise ValueError("Choose two different Labels layers: a result, and the truth.")
        self.labels, self.truth = labels, truth
        self.box = (
            tuple(slice(0, n) for n in shape_of(labels)) if whole else slice_on_screen(labels, dims)
        )
        if 40 * np.prod([float(part.stop - part.start) for part in self.box]) > memory_limit():
            raise ValueError(
                f"'{labels.name}' is too large to score whole. Score the current slice."
            )
        self.arrays = [
            None if layer is None else _under(layer, labels, self.box, dims).copy()
            for layer in (labels, truth, mask)
        ]
        sliders = [axis - (dims.ndim - labels.ndim) for axis in dims.order[:-2]]
        self.axis = next(
            (a for a in reversed(sliders) if a >= 0 and self.box[a].stop - self.box[a].start > 1),
            None,
        )

    def __call__(self, progress: Progress) -> Verdict:
        progress("Scoring", 0)
        labels, truth = np.asarray(self.arrays[0]), np.asarray(self.arrays[1])
        mask = None if self.arrays[2] is None else np.asarray(self.arrays[2])
        scores = evaluate(labels, truth, mask)
        inside = np.ones(labels.shape, bool) if mask is None else marked(mask)
        errors = inside & (scores.relabel(labels, int(scores.classes[-1]) + 1) != truth)
        others = tuple(axis for axis in range(errors.ndim) if axis != self.axis)
        counts = inside.sum(axis=others)
        accuracy = np.where(counts > 0, 1 - errors.sum(axis=others) / np.maximum(counts, 1), np.nan)
        return Verdict(
            self.labels, self.truth, self.box, scores, errors.view(np.uint8), self.axis, accuracy
        )


def _under(layer: Layer, labels: Layer, box: Box, dims: Dims) -> LazyArray:
    """Return the part of a layer that lies under a box of the labels."""
    data, shape = levels_of(layer)[0], shape_of(labels)
    if layer.ndim > labels.ndim:  # A 2-D result belongs to the slice on screen.
        extra = slice_on_screen(layer, dims)[: layer.ndim - labels.ndim]
        data = data[tuple(part.start for part in extra)]
    if data.ndim == len(shape) and data.shape != shape and OFFSET in labels.metadata:
        # The labels are one slice of their source.
        places = zip(labels.metadata[OFFSET], shape, strict=True)
        data = data[tuple(slice(at, at + 1) if n == 1 else slice(None) for at, n in places)]
    if data.shape != shape[-data.ndim :]:
        raise ValueError(
            f"'{layer.name}' has the shape {shape_of(layer)}, but '{labels.name}' has {shape}. "
            "Choose layers on the same grid."
        )
    return np.broadcast_to(data, shape)[box]
