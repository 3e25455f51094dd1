"""The summary of a segmentation: its classes, its warnings, its noise and its convergence."""

from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.layers import Labels
from qtpy.QtGui import QColor, QIcon, QPixmap

from napari_wrfcm.io.tables import Row, class_rows
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.controls import Rows, note
from napari_wrfcm.plugin.widgets.segment.job import Outcome


class Summary(Container[Any]):
    def __init__(self) -> None:
        self.table = Rows()
        self.warnings, self.facts = note(), note()
        super().__init__(widgets=[self.table, self.warnings, self.facts], labels=False)
        self.margins = (0, 0, 0, 0)
        self._layer: Labels | None = None

    def show_outcome(self, outcome: Outcome, labels: Labels) -> None:
        result = outcome.result
        self.table.show_rows(_rows(outcome), most=4)
        lines = [*outcome.notes, *(f"⚠ {warning}" for warning in result.warnings)]
        self.warnings.value, self.warnings.visible = "\n".join(lines), bool(lines)
        self.facts.value = _facts(outcome)
        if self._layer is not None:
            self._layer.events.colormap.disconnect(self._show_colours)
        self._layer = labels
        labels.events.colormap.connect(self._show_colours)
        self._show_colours()

    def _show_colours(self) -> None:
        if self._layer is None:
            return
        for row in range(len(self.table.rows)):
            swatch = QPixmap(14, 14)
            swatch.fill(QColor.fromRgbF(*map(float, self._layer.get_color(row + 1))))
            self.table.native.item(row, 0).setIcon(QIcon(swatch))


def _rows(outcome: Outcome) -> list[Row]:
    prototypes = outcome.result.prototypes
    sizes = outcome.sizes or [0] * len(prototypes)
    rows = class_rows(prototypes, sizes, *_pixel_size(outcome.source))
    if outcome.millilitres is not None:
        return [
            {"tissue": f"{label} {name}", "prototype": row["prototype"], "volume": f"{ml:.1f} ml"}
            for (label, name), row, ml in zip(
                TISSUES.items(), rows, outcome.millilitres, strict=True
            )
        ]
    for row in rows:
        row["volume"] = f"{row['volume']:,.6g} {row.pop('unit')}"
        if outcome.sizes is None:
            del row["pixels"], row["volume"]
    return rows


def _pixel_size(source: Source) -> tuple[float, str]:
    size, unit, power = source.whole.pixel_size
    return size, (unit or "px") + {2: "²", 3: "³"}[power]


def _facts(outcome: Outcome) -> str:
    result, lines = outcome.result, []
    if "sigma" in result.parameters:
        sigma = ", ".join(f"{s:.3g}" for s in np.ravel(result.parameters["sigma"]))
        rate = np.mean(result.parameters["impulse_rate"])
        edges = f" Edges: {result.parameters['edges']}." if result.parameters["edges"] else ""
        lines.append(f"Noise: sigma {sigma}, impulses {rate:.1%}.{edges}")
    if result.converged:
        lines.append(f"Converged in {result.n_iter} iterations.")
    else:
        lines.append(f"Not converged after {result.n_iter} iterations: max num iter allows more.")
    if outcome.sizes is None:
        lines.append("This result is lazy: each part is solved when you look at it.")
    return "\n".join(lines)
