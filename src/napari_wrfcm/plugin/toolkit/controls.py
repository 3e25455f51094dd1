"""Small controls that the widgets are made of."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    Label,
    PushButton,
    SpinBox,
    Table,
    Widget,
)
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHeaderView,
    QLabel,
    QSizePolicy,
    QStyledItemDelegate,
)

from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import Row


def form(*widgets: Widget, columns: int = 1) -> Container[Any]:
    """Put widgets beside their labels. magicgui's own labels do not line up in napari's font."""
    container = bare(widgets)
    grid = QGridLayout()
    grid.setVerticalSpacing(4 if columns == 1 else 2)
    container.native.layout().addLayout(grid)
    for place, widget in enumerate(widgets):
        row, column = place // columns, 2 * (place % columns)
        container.native.layout().removeWidget(widget.native)
        grid.setColumnStretch(column + 1, 1)
        if isinstance(widget, CheckBox):
            grid.addWidget(widget.native, row, column, 1, 2)
            continue
        label = QLabel(widget.label)
        label.setToolTip(widget.tooltip)
        grid.addWidget(label, row, column)
        grid.addWidget(widget.native, row, column + 1)
    return container


def bare(widgets: Sequence[Widget], layout: str = "vertical") -> Container[Any]:
    container: Container[Any] = Container(widgets=widgets, layout=layout, labels=False)
    container.margins = (0, 0, 0, 0)
    return container


def side_by_side(*widgets: Widget) -> Container[Any]:
    return bare(widgets, "horizontal")


def button(text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(action, max_args=0)
    return widget


def note(text: str = "") -> Label:
    """Return a label that wraps, and shows a layer's name as text even if it looks like HTML."""
    label = Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.native.setWordWrap(True)
    return label


def narrow(box: ComboBox) -> ComboBox:
    """Keep a long choice from widening the dock."""
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


class ClassCount(SpinBox):
    """A class count, whose lowest step is "auto"."""

    def __init__(self) -> None:
        tooltip = "Count the background too, unless a mask leaves it out. Step below 2 for auto."
        super().__init__(
            value=int(Settings.n_classes), min=1, max=255, label="Classes", tooltip=tooltip
        )
        self.native.setSpecialValueText("auto")

    @property
    def n_classes(self) -> int | str:
        return self.value if self.value > 1 else "auto"


class Rows(Table):
    """A read-only table that is as tall as its rows, up to a limit."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.read_only = True
        # magicgui's delegate would round large counts.
        self.native.setItemDelegate(QStyledItemDelegate(self.native))
        self.native.verticalHeader().hide()
        self.native.verticalHeader().setMinimumSectionSize(20)
        self.native.verticalHeader().setDefaultSectionSize(20)
        self.native.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.native.horizontalHeader().setStretchLastSection(True)
        self.native.hide()

    def show_rows(self, rows: Sequence[Row], most: int = 7) -> None:
        self.rows = list(rows)
        self.value = {name: [str(row[name]) for row in rows] for name in rows[0]}
        header = self.native.horizontalHeader().sizeHint().height()
        self.native.setFixedHeight(header + 20 * min(len(rows), most) + 8)
        self.native.show()
