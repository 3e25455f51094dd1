"""What the widgets have in common: a scrolling column, and choosers that follow the layers."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, Widget
from napari.layers import Layer
from qtpy.QtCore import QSize
from qtpy.QtWidgets import (
    QFileDialog,
    QFrame,
    QScrollArea,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_wrfcm.plugin.toolkit.controls import narrow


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
        layout.setContentsMargins(6, 2, 6, 2)
        layout.setSpacing(4)
        for part in parts:
            layout.addWidget(part.native if isinstance(part, Widget) else part)
        layout.addStretch(1)
        self.scroller = _Scroller(column)
        self.native.layout().addWidget(self.scroller)

    def layer_box(
        self, label: str, tooltip: str, accepts: Callable[[Layer], bool], *, optional: bool = False
    ) -> Any:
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


def fold(title: str, pages: Mapping[str, Widget], footer: Widget) -> QCollapsible:
    """Return a closed section, with a tab for each page."""
    tabs = QTabWidget()
    for name, page in pages.items():
        page.native.layout().setContentsMargins(4, 4, 4, 4)
        page.native.layout().addStretch()
        tabs.addTab(page.native, name)
    section = QCollapsible(title)
    section.setDuration(0)
    for widget in (section, section.content()):
        if layout := widget.layout():
            layout.setContentsMargins(0, 0, 0, 0)
    section.addWidget(tabs)
    section.addWidget(footer.native)
    return section
