"""Keep napari from crashing after a layer is removed, as our panels often do."""

from typing import Any

from napari.qt import QtViewer
from qtpy.QtWidgets import QApplication, QOpenGLWidget  # type: ignore[attr-defined]

from napari_wrfcm.plugin.toolkit.memory import per_viewer


@per_viewer
def guard_removals(viewer: Any) -> None:
    """napari frees a layer's textures and shaders in whichever OpenGL context is current.

    Between draws that is the window's, not the canvas's, and with Mesa a later draw then crashes.
    """

    def use_canvas_context() -> None:
        for window in QApplication.topLevelWidgets():
            for view in window.findChildren(QtViewer):
                if view.viewer.layers is viewer.layers:
                    for canvas in view.findChildren(QOpenGLWidget):
                        canvas.makeCurrent()

    viewer.layers.events.removing.connect(use_canvas_context, position="last")
