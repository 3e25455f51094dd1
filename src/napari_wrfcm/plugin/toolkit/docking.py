"""Keep the panels as tabs of one dock."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QSizePolicy

# In the order of the work
TABS = ("Noise", "Segment", "Measure", "Batch", "Evaluate", "Diagnostics", "Compare")


class Docking(QObject):
    """Follows a panel into napari's dock, and out of it. napari tells a widget of neither."""

    def __init__(
        self,
        panel: Any,
        title: str,
        set_open: Callable[[bool], None],
        covered: Callable[[], None],
    ) -> None:
        super().__init__(panel)
        self.title, self._set_open, self._covered = title, set_open, covered
        self._timer = QTimer(self)  # The dock joins the window only after it has taken the panel.
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._join_tabs)
        self._hidden = QTimer(self)  # A dock also hides as its window dies. Then this never fires.
        self._hidden.setSingleShot(True)
        self._hidden.timeout.connect(self._report_cover)
        panel.installEventFilter(self)

    @property
    def dock(self) -> QDockWidget | None:
        dock = (panel := self.parent()) and panel.parent()
        return dock if isinstance(dock, QDockWidget) else None

    def eventFilter(self, panel: QObject | None, event: QEvent | None) -> bool:
        if panel and event and event.type() == QEvent.Type.ParentChange:
            self._set_open(panel.parent() is not None)
            self._timer.start(0)
        return False

    def _join_tabs(self) -> None:
        if (own := self.dock) is None or not isinstance(window := own.parent(), QMainWindow):
            return
        own.setWindowTitle(self.title)  # The tab's. With the plugin's name, few would fit.
        if panel := own.widget():  # napari 0.9.0 lets it grow no taller than its hint.
            panel.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        panels = sorted(window.findChildren(Docking), key=lambda one: TABS.index(one.title))
        docks = [dock for one in panels if (dock := one.dock) and not dock.isFloating()]
        if own in docks and len(docks) > 1:
            area = window.dockWidgetArea(next(dock for dock in docks if dock is not own))
            for dock in docks:  # Qt does not reorder docks that are tabs already.
                window.addDockWidget(area, dock)
            for dock in docks[1:]:
                window.tabifyDockWidget(docks[0], dock)
            own.raise_()
        own.visibilityChanged.connect(self._visibility_changed)

    def _visibility_changed(self, is_visible: bool) -> None:
        if is_visible:
            self._hidden.stop()
        else:
            self._hidden.start(0)

    def _report_cover(self) -> None:
        window = (dock := self.dock) and dock.parentWidget()
        if window and window.isVisible() and not window.isMinimized():
            self._covered()
