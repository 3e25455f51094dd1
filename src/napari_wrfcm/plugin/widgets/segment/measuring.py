"""The work behind the class table: measuring a result as it is now."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.io.tables import Row
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.measures import ClassFigures, class_figures
from napari_wrfcm.plugin.layers.adapter import image_of
from napari_wrfcm.plugin.layers.geometry import shape_of, slice_on_screen
from napari_wrfcm.plugin.layers.metadata import AXES, IS_PREVIEW, RECORD, RUN
from napari_wrfcm.units import ratio


@dataclass(frozen=True)
class Measurement:
    figures: list[ClassFigures]
    where: str  # the slice or the time point, if it is of only one
    heading: str  # of the sizes, with their unit
    pixel: float  # its size in that unit
    fractions: dict[str, float]  # a brain's tissues, in that unit

    def rows(self, names: Mapping[int, str]) -> list[Row]:
        return [
            {"Label": one.label, "Name": names.get(one.label, "")}
            | (
                {self.heading: one.pixels * self.pixel, "Share %": 100 * one.share}
                if one.pixels
                else {}
            )
            | ({"Mean": one.mean, "Spread": one.spread} if one.mean else {})
            for one in self.figures
        ]


def measured_box(result: Layer, dims: Any) -> Box:
    """Return the part of its source that a result covers, at the time point on screen."""
    box, axes = list(result.metadata[RUN].box), result.metadata[AXES]
    dropped = len(box) - result.ndim
    with contextlib.suppress(ValueError):  # Then all of them are measured.
        on_screen = slice_on_screen(result, dims) if "t" in axes else ()
        for axis, part in enumerate(on_screen):
            if axes[axis] == "t" and shape_of(result)[axis] > 1:
                box[dropped + axis] = part
    return tuple(box)


class MeasuringJob:
    """Reads the layers when it is made, and measures when it is called."""

    def __init__(
        self, result: Layer, fractions: Mapping[str, Layer], layers: Sequence[Layer], dims: Any
    ) -> None:
        run, box = result.metadata[RUN], measured_box(result, dims)
        self._count, self._fractions = len(result.metadata[RECORD]["prototypes"]), fractions
        self._labels = self._values = None
        dropped = len(box) - result.ndim
        cuts = {
            axis - dropped: part.start
            for axis, part in enumerate(box)
            if axis >= dropped and part.stop - part.start < run.shape[axis]
        }
        whole = image_of(result)
        self._where = " ".join(f"{whole.axes[axis]}={at}" for axis, at in cuts.items())
        self._where *= shape_of(result) == run.shape[dropped:] or IS_PREVIEW in result.metadata
        part = whole.part(cuts) if cuts else whole
        self._pixel_size = part.pixel_size
        if isinstance(result.data, np.ndarray):
            self._labels = np.squeeze(part.data)
            if source := run.source(layers):
                if source.channel_axis is not None:
                    box = (
                        *box[: source.channel_axis],
                        run.box[source.channel_axis],
                        *box[source.channel_axis + 1 :],
                    )
                source = replace(source, box=box)
                if source.shape == self._labels.shape:
                    self._values = (
                        np.moveaxis(source.image(), -1, 0)
                        if source.has_channels
                        else source.image()[None]
                    )

    def __call__(self, _: Progress) -> Measurement:
        if self._labels is None:  # To measure a lazy result would be to solve all of it.
            figures = [ClassFigures(i + 1, 0, math.nan, (), ()) for i in range(self._count)]
        else:
            figures = class_figures(
                self._labels, None if self._values is None else np.asarray(self._values)
            )
        heading, pixel = _unit(*self._pixel_size, sum(one.pixels for one in figures))
        fractions = {
            name: pixel * float(layer.data.sum(dtype=float))
            for name, layer in self._fractions.items()
        }
        return Measurement(figures, self._where, heading, pixel, fractions)


def _unit(size: float, unit: str, power: int, pixels: int) -> tuple[str, float]:
    """Return the heading of the sizes, and a pixel's size in its unit."""
    if not unit:
        return ("Volume voxels" if power == 3 else "Area pixels"), 1
    if power == 2:
        return f"Area {unit}²", size
    millilitres = size * ratio(unit, "cm") ** 3
    is_body = unit in ("mm", "cm") and millilitres * pixels >= 1
    return ("Volume ml", millilitres) if is_body else (f"Volume {unit}³", size)
