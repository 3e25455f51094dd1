"""What the widgets have in common: a scrolling column that follows the layers and the memory."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from magicgui.widgets import Container, Widget
from qtpy.QtCore import QSize, QTimer
from qtpy.QtWidgets import (
    QFileDialog,
    QFrame,
    QScrollArea,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_wrfcm.plugin.toolkit.canvas import guard_removals
from napari_wrfcm.plugin.toolkit.controls import pass_wheel_on
from napari_wrfcm.plugin.toolkit.docking import Docking
from napari_wrfcm.plugin.toolkit.fingerprints import TRUSTED_SECONDS, fingerprints_of
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.memory import Binding, memory_of

W = TypeVar("W", bound=Widget)

PLUGIN = "napari-wrfcm"
TABLES = "Tables (*.csv)"
FOLDER = ("last folder", None)
NO_FILE_NAME = re.compile(r'[\x00-\x1f<>:"/\\|?*]')


class Panel(Container[Any]):
    """A dock widget. It is checked after any event, and now and then for what has no event."""

    def __init__(self, viewer: Any, title: str) -> None:
        self._is_laid_out = False
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew, and results are tied to their source by identity.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.memory, self.fingerprints = memory_of(self.viewer), fingerprints_of(self.viewer)
        guard_removals(self.viewer)
        self.is_open = True
        self.margins = (0, 0, 0, 0)
        self._bindings: list[Binding] = []
        self._docking = Docking(self.native, title, self._set_open, self.covered)
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._tick)

    def keep(
        self,
        name: str,
        control: W,
        default: Callable[[], Any] | None = None,
        owners: Callable[[], Sequence[Hashable]] = lambda: [None],
    ) -> W:
        """Tie a control to the memory. Controls of one name, in any panel, show one choice."""
        first = None if hasattr(control, "restore") else getattr(control, "value")  # noqa: B009
        binding = Binding(self.memory, control, name, default or (lambda: first), owners)
        self._bindings.append(binding)

        def chosen() -> None:
            binding.store()
            self.memory.changed.emit()

        getattr(control, "changed").connect(chosen, max_args=0)  # noqa: B009
        return control

    def lay_out(self, *parts: Widget | QWidget) -> None:
        """Put the parts in a column, and start to follow the viewer."""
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
        pass_wheel_on(column)

        self._is_laid_out = True
        # Not a lambda: the collector may empty that before it destroys the widget, which crashes.
        self.native.destroyed.connect(self._destroyed)
        layers, dims = self.viewer.layers, self.viewer.dims
        self.memory.changed.connect(self.reset_choices)
        for name in ("inserted", "removed", "reordered", "renamed"):
            layers.events[name].connect(self.reset_choices)
        for event in (layers.events, layers.selection.events, dims.events):
            event.connect(self.check_soon)
        self.reset_choices()

    def _destroyed(self) -> None:
        self._is_laid_out = False

    def reset_choices(self, *_: Any) -> None:
        """Show the memory and the layers in the controls."""
        if self._is_laid_out and self.is_open:
            for binding in self._bindings:
                binding.show()
            self.arrange()
            self.check_soon()

    def arrange(self) -> None:
        """Show and enable the controls that the present choices need."""

    def check_soon(self) -> None:
        """One action fires several events, and layers cannot safely be changed during them."""
        if self._is_laid_out and self.is_open:
            self._timer.start(0)

    def check(self) -> None:
        """Bring the figures up to date."""

    def covered(self) -> None:
        """Another tab has come to the front."""

    def stop(self) -> None:
        """The panel has been closed. Remove what would go stale without it."""

    def ask_to(
        self,
        act: Callable[[Path], None],
        runner: Runner,
        caption: str,
        pattern: str,
        name: str | Path = "",
    ) -> None:
        """Ask for a file to open or, given a name or a whole path to suggest, to save."""
        ask = QFileDialog.getSaveFileName if name else QFileDialog.getOpenFileName
        start = name if isinstance(name, Path) else self.folder / NO_FILE_NAME.sub("_", name)
        if path := ask(self.native, caption, str(start), pattern)[0]:
            self.memory[FOLDER] = Path(path).parent
            runner.attempt(lambda: act(Path(path)))

    @property
    def folder(self) -> Path:
        """That of the last file dialog, or else of the topmost layer that came from a file."""
        paths = (Path(x.source.path).parent for x in reversed(self.viewer.layers) if x.source.path)
        return self.memory.get(FOLDER) or next(filter(Path.is_dir, paths), Path())

    def open_tab(self, name: str) -> Any:
        dock, panel = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)
        dock.show()
        dock.raise_()
        return panel

    def _tick(self) -> None:
        self._timer.start(int(1100 * TRUSTED_SECONDS))
        self.check()

    def _set_open(self, is_open: bool) -> None:
        was_open, self.is_open = self.is_open, is_open
        if is_open:
            self.reset_choices()
        elif was_open:
            self._timer.stop()
            self.stop()


class _Scroller(QScrollArea):
    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(400)

    def sizeHint(self) -> QSize:
        return QSize(420, 500)


def tabbed(pages: Mapping[str, Widget]) -> QTabWidget:
    tabs = QTabWidget()
    for name, page in pages.items():
        page.native.layout().setContentsMargins(4, 4, 4, 4)
        page.native.layout().addStretch()
        tabs.addTab(page.native, name)
    return tabs


def fold(title: str, pages: Mapping[str, Widget], footer: Widget) -> QCollapsible:
    """Return a closed section, with a tab for each page."""
    section = QCollapsible(title)
    section.setDuration(0)
    for widget in (section, section.content()):
        if layout := widget.layout():
            layout.setContentsMargins(0, 0, 0, 0)
    section.addWidget(tabbed(pages))
    section.addWidget(footer.native)
    return section
