"""The table in which a layer's classes are named, coloured, hidden and merged."""

from collections.abc import Sequence
from typing import Any

from napari.layers import Labels
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QColorDialog, QTableWidgetItem

from napari_wrfcm.io.tables import Row
from napari_wrfcm.plugin.layers.classes import colour_of, recolour, rename
from napari_wrfcm.plugin.layers.edits import merge
from napari_wrfcm.plugin.toolkit.controls import swatch
from napari_wrfcm.plugin.toolkit.tables import SELECTABLE, Rows

LABEL, NAME = 0, 1
MERGE_TIP = "Join the selected classes. Hold Ctrl to select. Undo parts them."
TIPS = {
    "Label": "Untick a class to hide it. Double-click its swatch for another colour.",
    "Name": "Double-click to name a class.",
    "Share": "Of all labelled pixels.",
    "Mean": "The image's mean value in the class, for each channel.",
    "Spread": "The standard deviation of the image in the class, noise included.",
}


class ClassTable(Rows):
    """It writes each edit into the layer, from which it is then filled again."""

    def __init__(self) -> None:
        super().__init__(TIPS, stretched=NAME, optional=("Mean", "Spread"))
        self._drawn: object = None
        self.layer: Labels | None = None
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        triggers = QAbstractItemView.EditTrigger  # By default, any key would begin a name.
        self.setEditTriggers(triggers.DoubleClicked | triggers.EditKeyPressed)
        self.setStyleSheet("::indicator:unchecked { border: 1px solid grey; }")  # Dark hides it.
        self.itemChanged.connect(self._edited)
        self.cellDoubleClicked.connect(self._double_clicked)

    @property
    def selected_labels(self) -> list[int]:
        return sorted({self.rows[index.row()]["Label"] for index in self.selectedIndexes()})

    def show_classes(self, layer: Labels | None, rows: Sequence[Row], *, is_fixed: bool) -> None:
        looks = layer, rows, [colour_of(layer, row["Label"]) for row in rows]
        if looks == self._drawn:  # Filling it anew would end an edit.
            return
        self._drawn = looks
        if [row["Label"] for row in rows] != [row["Label"] for row in self.rows]:
            self.clearSelection()
        self.layer = layer
        with QSignalBlocker(self):
            self.show_rows(rows, most=6)
            for place, row in enumerate(rows):
                *colour, alpha = colour_of(layer, row["Label"])
                label: Any = self.item(place, LABEL)
                name: Any = self.item(place, NAME)
                label.setIcon(swatch(colour))
                label.setCheckState(Qt.CheckState.Checked if alpha else Qt.CheckState.Unchecked)
                label.setFlags(SELECTABLE | Qt.ItemFlag.ItemIsUserCheckable)
                if not is_fixed:
                    name.setFlags(SELECTABLE | Qt.ItemFlag.ItemIsEditable)
        self.fit()

    def merge_selected(self, viewer: Any) -> None:
        if self.layer is None or len(labels := self.selected_labels) < 2:
            raise ValueError("Select two or more classes in the table, with Ctrl held down.")
        merge(self.layer, labels)
        viewer.layers.selection.active = self.layer  # Undo acts on the selected layer.

    def _recolour(self, label: int, colour: Any) -> None:
        recolour(self.layer, label, colour, [row["Label"] for row in self.rows])

    def ask_colour(self, label: int) -> None:
        layer = self.layer
        before: QColor = QColor.fromRgbF(*colour_of(layer, label)[:3])
        if (colour := QColorDialog.getColor(before, self, f"Colour of class {label}")).isValid():
            self._recolour(label, colour.getRgbF())

    def _double_clicked(self, row: int, column: int) -> None:
        if column == LABEL:
            self.ask_colour(self.rows[row]["Label"])

    def _edited(self, item: QTableWidgetItem) -> None:
        label = self.rows[item.row()]["Label"]
        if item.column() == NAME:
            rename(self.layer, label, item.text())
        else:
            is_shown = item.checkState() == Qt.CheckState.Checked
            self._recolour(label, (*colour_of(self.layer, label)[:3], float(is_shown)))
