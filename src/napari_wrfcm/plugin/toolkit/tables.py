"""A table of figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from napari_wrfcm.io.tables import Row
from napari_wrfcm.plugin.toolkit.words import MOST_LISTED, evenly, listed

ROW_HEIGHT = 22
LONGEST_HEADING = 11  # letters in one line
SELECTABLE = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable


class Rows(QTableWidget):
    """It is as tall as its rows, up to a limit. ``tips`` explain columns, by their first word.

    The last ``optional`` columns give way, into each row's tooltip, if the others need the room.
    """

    def __init__(
        self,
        tips: Mapping[str, str] | None = None,
        stretched: int = 0,
        optional: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._tips, self._stretched, self._most = tips or {}, stretched, 0
        self._optional = optional
        numbers: Any = self.verticalHeader()
        numbers.hide()
        numbers.setMinimumSectionSize(ROW_HEIGHT)
        numbers.setDefaultSectionSize(ROW_HEIGHT)
        self.setWordWrap(False)
        self.hide()

    def show_rows(self, rows: Sequence[Row], most: int = 7) -> None:
        self.rows, columns = [], list(rows[0]) if rows else []  # It is not fitted until it is full.
        self.setRowCount(len(rows))
        self.setColumnCount(len(columns))
        for column, name in enumerate(columns):
            heading = QTableWidgetItem(in_two_lines(name))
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
        self.rows, self._most = list(rows), most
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
        columns = list(self.rows[0])
        for column in range(len(columns)):
            self.setColumnHidden(column, False)
        widths = [
            max(header.sectionSizeHint(column), self.sizeHintForColumn(column))
            for column in range(len(columns))
        ]
        while sum(widths) > header.width() and columns[len(widths) - 1] in self._optional:
            widths.pop()
            self.setColumnHidden(len(widths), True)
        self._tell_hidden(columns[len(widths) :], len(widths))
        fits = sum(widths) <= header.width()
        header.setSectionResizeMode(modes.ResizeToContents)
        if fits:
            header.setSectionResizeMode(self._stretched, modes.Stretch)
        bar = 0 if fits else scroll_bar.sizeHint().height()
        rows = ROW_HEIGHT * min(len(self.rows), self._most)
        self.setFixedHeight(header.sizeHint().height() + rows + bar + 2 * self.frameWidth() + 2)

    def _tell_hidden(self, names: list[str], first: int) -> None:
        item: Any = self.item
        with QSignalBlocker(self):
            for row in range(self.rowCount()):
                lines = (f"{name}: {item(row, i).text()}" for i, name in enumerate(names, first))
                tip = "\n".join(lines)
                for column in range(first):
                    item(row, column).setToolTip(tip)


def in_two_lines(heading: str) -> str:
    """Plain words are longer than the figures under them."""
    if len(heading) <= LONGEST_HEADING or " " not in heading:
        return heading
    spaces = (i for i, letter in enumerate(heading) if letter == " ")
    at = min(spaces, key=lambda i: abs(2 * i + 1 - len(heading)))
    return f"{heading[:at]}\n{heading[at + 1 :]}"


def _written(heading: str, values: list[Any]) -> list[str]:
    """Write a column. A cell may hold a number for each channel."""
    cells = [np.ravel(value).tolist() for value in values]
    if any(len(cell) > MOST_LISTED for cell in cells):
        return list(map(listed, cells))
    texts = iter(evenly([x for cell in cells for x in cell], 1 if heading.endswith("%") else None))
    return [" / ".join(filter(None, [next(texts) for _ in cell])) for cell in cells]
