"""The work behind the class table: measuring a result as it is now."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm._arrays import axis_first
from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.measures import ClassFigures, figures_over_time
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.adapter import image_of
from napari_wrfcm.plugin.layers.geometry import shape_of
from napari_wrfcm.plugin.layers.metadata import AXES, IS_PREVIEW, RECORD, RUN, UNCORRECTED
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.widgets.classes.rows import Measurement, size_unit


def measured_box(result: Layer, dims: Any) -> Box:
    """Return the part of its source that a result covers, at the time point on screen."""
    box, axes = list(result.metadata[RUN].box), result.metadata[AXES]
    dropped, shown = len(box) - result.ndim, dims.order[-2:]
    for axis, size in enumerate(shape_of(result)):
        is_seen_across = result.metadata[RUN].where and axis + dims.ndim - result.ndim in shown
        if dropped + axis == result.metadata[RUN].channel_axis:  # Labels only repeat along it.
            box[dropped + axis] = slice(0, 1)
        elif axes[axis] == "t" and size > 1 and not is_seen_across:
            at = int(np.clip(np.rint(result.world_to_data(dims.point)[axis]), 0, size - 1))
            box[dropped + axis] = slice(at, at + 1)
    return tuple(box)


def time_points(result: Layer, box: Box) -> list[Box]:
    """Return a measured box at each time point of its run."""
    run = result.metadata[RUN]
    choices = [
        [own] if own == whole or axis == run.channel_axis else _steps(whole)
        for axis, (own, whole) in enumerate(zip(box, run.box, strict=True))
    ]
    return list(itertools.product(*choices))


def _steps(span: slice) -> list[slice]:
    return [slice(at, at + 1) for at in range(span.start, span.stop)]


class MeasuringJob:
    """Reads the layers when it is made, and measures when it is called."""

    def __init__(
        self, result: Layer, fractions: Mapping[str, Layer], layers: Sequence[Layer], box: Box
    ) -> None:
        run, record = result.metadata[RUN], result.metadata[RECORD]
        self._classes, self._fractions = range(1, len(record["prototypes"]) + 1), fractions
        # Where classes are shared, that one is missing is a finding.
        self._lists_all = len(time_points(result, box)) > 1 or "model" in record["parameters"]
        self._stored_sizes = record.get("class_sizes") if box == run.box else None
        self._labels = self._values = None
        self._edited = result.data, result.metadata.get(UNCORRECTED, result.data)
        dropped = len(box) - result.ndim
        cuts = {
            axis - dropped: part.start
            for axis, part in enumerate(box)
            if axis >= dropped and part.stop - part.start < run.shape[axis]
        }
        whole = image_of(result)
        self._where = " ".join(
            f"{whole.axes[axis]}={at}"
            for axis, at in cuts.items()
            if axis + dropped != run.channel_axis
        )
        self._where *= shape_of(result) == run.shape[dropped:] or IS_PREVIEW in result.metadata
        part = whole.part(cuts) if cuts else whole
        self._pixel_size = part.pixel_size
        is_in_memory = isinstance(result.data, np.ndarray)
        if is_in_memory or ("store" in record and not self._stored_sizes):
            self._labels = np.squeeze(part.data)
            if is_in_memory:  # A store's image is not read again.
                self._values = _values_in(box, run, layers, self._labels.shape)

    def __call__(self, _: Progress) -> Measurement:
        figures = self._figures()
        heading, pixel = size_unit(*self._pixel_size, sum(one.pixels for one in figures))
        fractions = {name: pixel * self._voxels(name) for name in self._fractions}
        return Measurement(figures, self._where, heading, pixel, fractions)

    def _voxels(self, tissue: str) -> float:
        """Sum a tissue's fractions. A voxel that the user changed is wholly of its new label."""
        (labels, found), fraction = self._edited, self._fractions[tissue].data
        is_label = labels == next(label for label in TISSUES if TISSUES[label] == tissue)
        return float(np.where(labels == found, fraction, is_label).sum(dtype=float))

    def _figures(self) -> list[ClassFigures]:
        if self._labels is not None:
            values = None if self._values is None else np.asarray(self._values)
            expected = self._classes if self._lists_all else ()
            return figures_over_time(self._labels, values, None, expected)[0]
        if sizes := self._stored_sizes:
            return [ClassFigures(i, n, n / sum(sizes), (), ()) for i, n in enumerate(sizes, 1)]
        # To measure a lazy result would be to solve all of it.
        return [ClassFigures(label, 0, math.nan, (), ()) for label in self._classes]


def _values_in(box: Box, run: Run, layers: Sequence[Layer], shape: tuple[int, ...]) -> Any:
    """Return a part of a run's image with its channels first, if it is still there."""
    if (source := run.source(layers)) is None:
        return None
    if (axis := source.channel_axis) is not None:
        box = (*box[:axis], run.box[axis], *box[axis + 1 :])
    source = replace(source, box=box)
    if source.shape != shape:
        return None
    return axis_first(source.image(), -1 if source.has_channels else None)
