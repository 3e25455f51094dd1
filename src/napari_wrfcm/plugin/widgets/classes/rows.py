"""The figures of the classes, as rows to show and to export."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_wrfcm.analysis.counting import size_heading
from napari_wrfcm.analysis.measures import ClassFigures
from napari_wrfcm.io.tables import Row
from napari_wrfcm.units import ratio


@dataclass(frozen=True)
class Measurement:
    figures: list[ClassFigures]
    where: str  # the slice or the time point, if it is of only one
    heading: str  # of the sizes, with their unit
    pixel: float  # its size in that unit
    fractions: dict[str, float] = field(default_factory=dict)  # a brain's tissues, in that unit

    def rows(self, names: Mapping[int, str]) -> list[Row]:
        return [
            {"Label": one.label, "Name": names.get(one.label, "")}
            | ({} if math.isnan(one.share) else self._sizes(one))
            | ({"Mean": one.mean, "Spread": one.spread} if one.mean else {})
            for one in self.figures
        ]

    def _sizes(self, figures: ClassFigures) -> Row:
        return {self.heading: figures.pixels * self.pixel, "Share %": 100 * figures.share}


def exported_rows(
    layer: str, measurements: Sequence[Measurement], names: Mapping[int, str], mask: str = ""
) -> list[Row]:
    about = {"Layer": layer} | ({"Mask": mask} if mask else {})
    return [
        about | ({"At": one.where} if one.where else {}) | _as_cells(row)
        for one in measurements
        for row in one.rows(names)
    ]


def _as_cells(row: Row) -> Row:
    """Give each channel's figure a column of its own."""
    return {
        f"{name} of channel {channel}" if np.size(cell) > 1 else name: value
        for name, cell in row.items()
        for channel, value in enumerate(cell if isinstance(cell, tuple) else [cell])
    }


def size_unit(size: float, unit: str, power: int, pixels: int) -> tuple[str, float]:
    """Return the heading of the sizes, and a pixel's size in its unit."""
    millilitres = size * ratio(unit, "cm") ** 3
    if power == 3 and unit in ("mm", "cm") and millilitres * pixels >= 1:
        return "Volume ml", millilitres
    return size_heading(unit, power), size if unit else 1
