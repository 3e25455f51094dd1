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
    Widget,
)
from qtpy.QtCore import QCoreApplication, QEvent, QObject, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QGridLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QTabBar,
    QWidget,
)

from napari_wrfcm._files import printable
from napari_wrfcm.io.settings import Settings


class OptionalChoice(ComboBox):
    """Reports the choice of None too, of which magicgui's own box says nothing."""

    null_value = object()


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
        if isinstance(widget, CheckBox | Note) or not widget.label:
            grid.addWidget(widget.native, row, column, 1, 2)
            continue
        label = QLabel(widget.label)
        label.setToolTip(widget.tooltip)
        label.setBuddy(widget.native)
        grid.addWidget(label, row, column)
        grid.addWidget(widget.native, row, column + 1)
    return container


def bare(widgets: Sequence[Widget], layout: str = "vertical") -> Container[Any]:
    container: Container[Any] = Container(widgets=widgets, layout=layout, labels=False)
    container.margins = (0, 0, 0, 0)
    return container


def show_row(control: Widget, is_shown: bool) -> None:
    """Show or hide a control, with the label that a form has given it."""
    control.native.setHidden(not is_shown)
    for label in control.native.parent().findChildren(QLabel):
        if label.buddy() is control.native:
            label.setHidden(not is_shown)


def in_a_row(*widgets: Widget) -> Container[Any]:
    return bare(widgets, "horizontal")


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(action, max_args=0)
    return widget


def swatch(colour: Sequence[float]) -> QIcon:
    square = QPixmap(14, 14)
    square.fill(QColor.fromRgbF(*colour))
    return QIcon(square)


class Note(Label):
    """Text that wraps, stays text even if it looks like HTML, and takes no room when empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__(value=text)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.native.setWordWrap(True)
        if not text:
            self.hide()

    def say(self, *lines: str) -> None:
        self.value = printable("\n".join(filter(None, lines)))
        if self.native.parent() is not None:  # It would become a window.
            self.native.setVisible(bool(self.value))


def narrow(box: ComboBox) -> ComboBox:
    """Keep a long choice from widening the dock."""
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


class ClassCount(SpinBox):
    """A class count, whose lowest step is "auto"."""

    def __init__(self) -> None:
        tooltip = (
            "How many kinds of region the image has. Count the background too, unless a mask\n"
            "leaves it out. If you do not know, press minus until it reads 'automatic'."
        )
        super().__init__(
            value=int(Settings.n_classes), min=1, max=255, label="Classes", tooltip=tooltip
        )
        self.native.setSpecialValueText("automatic")

    @property
    def n_classes(self) -> int | str:
        return self.value if self.value > 1 else "auto"


def pass_wheel_on(root: QWidget) -> None:
    """Make the wheel scroll the panel, even over a control whose value it would change."""
    controls: list[Any] = root.findChildren(QWidget)
    for control in controls:
        is_turned = isinstance(control, QAbstractSpinBox | QComboBox | QTabBar)
        if is_turned and control.findChild(_WheelRelay) is None:
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(_WheelRelay(control))


class _WheelRelay(QObject):
    def eventFilter(self, control: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Wheel:
            return False
        while control is not None and not isinstance(control, QScrollArea):
            control = control.parent()
        if control is not None:
            QCoreApplication.sendEvent(control.verticalScrollBar(), event)
        return True
