"""A table of any length, which can be sorted. Only the cells in sight are ever written."""

from typing import Any, cast

import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from napari_wrfcm._files import printable
from napari_wrfcm.plugin.toolkit.tables import ROW_HEIGHT, in_two_lines
from napari_wrfcm.plugin.toolkit.words import style_for

Role = Qt.ItemDataRole
NO_PARENT = QModelIndex()


class Sheet(QTableView):
    def __init__(self, most: int) -> None:
        super().__init__()
        self._most, self._cells = most, _Cells(self)
        self.setModel(self._cells)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setWordWrap(False)
        numbers: Any = self.verticalHeader()
        numbers.hide()
        numbers.setMinimumSectionSize(ROW_HEIGHT)
        numbers.setDefaultSectionSize(ROW_HEIGHT)
        self._header = cast(QHeaderView, self.horizontalHeader())
        self._header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._header.setResizeContentsPrecision(100)
        self.setSortingEnabled(True)
        self.hide()

    @property
    def table(self) -> pd.DataFrame:
        """In the order on screen."""
        return self._cells.table

    def show_table(self, table: pd.DataFrame | None) -> None:
        self._cells.replace(pd.DataFrame() if table is None else table)
        self._cells.sort(self._header.sortIndicatorSection(), self._header.sortIndicatorOrder())
        self._header.setStretchLastSection(False)  # Or it would keep its stretched width.
        self.resizeColumnsToContents()
        self._header.setStretchLastSection(True)
        rows = ROW_HEIGHT * (min(len(self.table), self._most) + 1)  # One is the scroll bar's.
        self.setFixedHeight(self._header.sizeHint().height() + rows)
        self.setHidden(self.table.empty)


class _Cells(QAbstractTableModel):
    def __init__(self, parent: Sheet) -> None:
        super().__init__(parent)
        self.table, self._styles = pd.DataFrame(), dict[str, Any]()

    def replace(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        self.table = table
        self._styles = {
            name: style_for([own.min(), own.max()], 1 if name.endswith("%") else None)
            for name, own in table.select_dtypes("number").items()
            if own.notna().any()
        }
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = NO_PARENT) -> int:
        return len(self.table)

    def columnCount(self, parent: QModelIndex = NO_PARENT) -> int:
        return len(self.table.columns)

    def headerData(self, section: int, orientation: Any, role: int = Role.DisplayRole) -> Any:
        is_heading = role == Role.DisplayRole and orientation == Qt.Orientation.Horizontal
        return in_two_lines(self.table.columns[section]) if is_heading else None

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        name = self.table.columns[index.column()]
        if role == Role.TextAlignmentRole and name in self._styles:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != Role.DisplayRole or pd.isna(value := self.table[name].iat[index.row()]):
            return None
        if name in self._styles:
            return format(value, self._styles[name])
        return printable(value) if isinstance(value, str) else "yes" if value else "no"

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.table.columns):
            name, is_rising = self.table.columns[column], order == Qt.SortOrder.AscendingOrder
            self.replace(self.table.sort_values(name, ascending=is_rising, kind="stable"))
