"""A table of figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from napari_wrfcm.io.tables import Row
from napari_wrfcm.plugin.toolkit.words import evenly

ROW_HEIGHT = 22
SELECTABLE = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable


class Rows(QTableWidget):
    """It is as tall as its rows, up to a limit. ``tips`` explain columns, by their first word."""

    def __init__(self, tips: Mapping[str, str] | None = None, stretched: int = 0) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._tips, self._stretched, self._most = tips or {}, stretched, 0
        numbers: Any = self.verticalHeader()
        numbers.hide()
        numbers.setMinimumSectionSize(ROW_HEIGHT)
        numbers.setDefaultSectionSize(ROW_HEIGHT)
        self.setWordWrap(False)
        self.hide()

    def show_rows(self, rows: Sequence[Row], most: int = 7) -> None:
        self.rows, columns = list(rows), list(rows[0]) if rows else []
        self.setRowCount(len(rows))
        self.setColumnCount(len(columns))
        for column, name in enumerate(columns):
            heading = QTableWidgetItem(name)
            heading.setToolTip(self._tips.get(name.partition(" ")[0], ""))
            self.setHorizontalHeaderItem(column, heading)
            values = [row[name] for row in rows]
            is_text = any(isinstance(value, str) for value in values)
            side = Qt.AlignmentFlag.AlignLeft if is_text else Qt.AlignmentFlag.AlignRight
            for row, text in enumerate(map(str, values) if is_text else _written(name, values)):
                item = QTableWidgetItem(text)
                item.setFlags(SELECTABLE)
                item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(row, column, item)
        self._most = most
        self.fit()
        self.setVisible(bool(rows))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.fit()

    def fit(self) -> None:
        """Give one column the spare width, and leave room for a scroll bar if there is none."""
        if not self.rows:
            return
        header: Any = self.horizontalHeader()
        scroll_bar: Any = self.horizontalScrollBar()
        modes = QHeaderView.ResizeMode
        wanted = sum(
            max(header.sectionSizeHint(column), self.sizeHintForColumn(column))
            for column in range(self.columnCount())
        )
        fits = wanted <= header.width()
        header.setSectionResizeMode(modes.ResizeToContents)
        if fits:
            header.setSectionResizeMode(self._stretched, modes.Stretch)
        bar = 0 if fits else scroll_bar.sizeHint().height()
        rows = ROW_HEIGHT * min(len(self.rows), self._most)
        self.setFixedHeight(header.sizeHint().height() + rows + bar + 2 * self.frameWidth() + 2)


def _written(heading: str, values: list[Any]) -> list[str]:
    """Write a column. A cell may hold a number for each channel."""
    cells = [np.ravel(value).tolist() for value in values]
    texts = iter(evenly([x for cell in cells for x in cell], 1 if heading.endswith("%") else None))
    return [", ".join(next(texts) for _ in cell) for cell in cells]
