"""Open saved work from napari's File menu, or by dropping it on the window."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from napari_wrfcm.io.work import ENDING
from napari_wrfcm.plugin.toolkit.panel import PLUGIN


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    return _read if isinstance(path, str) and path.lower().endswith(ENDING) else None


def _read(path: str) -> list[Any]:
    if (viewer := napari.current_viewer()) is None:
        raise ValueError("Saved work opens only in a napari window.")
    _, panel = viewer.window.add_plugin_dock_widget(PLUGIN, "Segment")
    # While a reader runs, napari takes its file for that of every new layer.
    QTimer.singleShot(0, lambda: panel.runner.attempt(lambda: panel.work.open(Path(path))))
    return [(None,)]  # No layers, and no error
