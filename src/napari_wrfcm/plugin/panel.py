"""What the widgets have in common: a scrolling column, layer choosers, folds and tables."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton, SpinBox, Table, Widget
from napari.layers import Layer
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QHeaderView,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_wrfcm.io.tables import Row
from napari_wrfcm.plugin.publishing import role_of

PREVIEW = "preview"


class Panel(Container[Any]):
    """A dock widget. napari calls ``reset_choices`` when layers come, go or are renamed."""

    def __init__(self, viewer: Any) -> None:
        self._choosers: list[Any] = []
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew, and results are tied to their source by identity.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.margins = (0, 0, 0, 0)

    def lay_out(self, *parts: Widget | QWidget) -> None:
        self._parts = parts  # Qt does not keep the Python objects alive.
        column = QWidget()
        layout = QVBoxLayout(column)
        layout.setContentsMargins(6, 6, 6, 6)
        for part in parts:
            layout.addWidget(getattr(part, "native", part))
        layout.addStretch()
        self.scroller = _Scroller(column)
        self.native.layout().addWidget(self.scroller)

    def layer_box(
        self, label: str, tooltip: str, accepts: Callable[[Layer], bool], *, optional: bool = False
    ) -> ComboBox:
        def choices(_: Any) -> list[tuple[str, Layer | None]]:
            layers = [(layer.name, layer) for layer in self.viewer.layers if accepts(layer)]
            return [("none", None), *layers] if optional else layers

        return self.chooser(narrow(ComboBox(label=label, tooltip=tooltip, choices=choices)))

    def chooser(self, widget: Any) -> Any:
        """Keep a widget's choices in step with the layers."""
        self._choosers.append(widget)
        return widget

    def reset_choices(self, *_: Any) -> None:
        for widget in self._choosers:
            before = widget.value
            with widget.changed.blocked():
                widget.reset_choices()
            if widget.value != before:
                widget.changed.emit(widget.value)

    def ask_path(self, caption: str, pattern: str, suggestion: str | None = None) -> Path | None:
        """Ask for a file to open or, given a suggested name, to save."""
        ask = QFileDialog.getOpenFileName if suggestion is None else QFileDialog.getSaveFileName
        path, _ = ask(self.native, caption, suggestion or "", pattern)
        return Path(path) if path else None


class _Scroller(QScrollArea):
    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(340)

    def sizeHint(self) -> QSize:
        return QSize(400, 500)


class Rows(Table):
    """A read-only table that is as tall as its rows."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.read_only = True
        self.native.verticalHeader().hide()
        self.native.verticalHeader().setDefaultSectionSize(22)
        self.native.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.native.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.native.horizontalHeader().setStretchLastSection(True)
        self.native.hide()

    def show_rows(self, rows: Sequence[Row]) -> None:
        self.rows = list(rows)
        columns = list(rows[0]) if rows else []
        self.value = {
            "data": [[str(cell) for cell in row.values()] for row in rows],
            "columns": columns,
        }
        header = self.native.horizontalHeader().sizeHint().height()
        self.native.setFixedHeight(header + self.native.verticalHeader().length() + 16)
        self.native.setVisible(bool(rows))


def form(*widgets: Widget) -> Container[Any]:
    column: Container[Any] = Container(widgets=widgets)
    column.margins = (0, 0, 0, 0)
    return column


def side_by_side(*widgets: Widget) -> Container[Any]:
    row: Container[Any] = Container(widgets=widgets, layout="horizontal", labels=False)
    row.margins = (0, 0, 0, 0)
    return row


def fold(title: str, *parts: Widget) -> QCollapsible:
    section = QCollapsible(title)
    section.setDuration(0)
    section.layout().setContentsMargins(0, 0, 0, 0)
    for part in parts:
        section.addWidget(part.native)
    # superqt fixes the height on opening, which would clip options that are added later.
    section.toggled.connect(lambda opened: opened and section.content().setMaximumHeight(2**20))
    section.toggleButton().parts = parts
    return section


def button(text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(action, max_args=0)
    return widget


def narrow(box: ComboBox) -> ComboBox:
    """Keep a long choice from widening the dock."""
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


class ClassCount(SpinBox):
    """A class count, whose lowest step is "auto"."""

    def __init__(self) -> None:
        tooltip = (
            "How many classes. Count the background, unless a mask leaves it out. Below 2: auto."
        )
        super().__init__(value=4, min=1, max=255, label="Classes", tooltip=tooltip)
        self.native.setSpecialValueText("auto")

    @property
    def n_classes(self) -> int | str:
        return self.value if self.value > 1 else "auto"


def is_input(kind: type[Layer] | tuple[type[Layer], ...]) -> Callable[[Layer], bool]:
    """Accept layers of a kind, but for the preview, which comes and goes."""
    return lambda layer: isinstance(layer, kind) and role_of(layer) != PREVIEW
