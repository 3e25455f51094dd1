"""The main job in a window: open a sample, add noise, segment it and score it."""

from typing import Any

import napari
from qtpy.QtCore import QEventLoop, QTimer

PLUGIN = "napari-wrfcm"


def show_demo(viewer: Any, rician: float) -> tuple[Any, Any]:
    """Drive the widgets as a user would. Returns the Segment and the Evaluate widget."""
    _, truth = viewer.open_sample(PLUGIN, "brain")
    _, noise = viewer.window.add_plugin_dock_widget(PLUGIN, "Simulate noise")
    noise.noise.gaussian.value, noise.noise.rician.value = 0, rician
    _run(noise)
    _, segment = viewer.window.add_plugin_dock_widget(PLUGIN, "Segment", tabify=True)
    segment.image.value, segment.classes.value, segment.mask.value = viewer.layers[-1], 3, truth
    _run(segment)
    _, evaluate = viewer.window.add_plugin_dock_widget(PLUGIN, "Evaluate", tabify=True)
    _run(evaluate)
    return segment, evaluate


def open_demo(rician: float) -> None:
    show_demo(napari.Viewer(), rician)
    napari.run()


def _run(widget: Any) -> None:
    widget.run()
    while widget.runner.busy:
        loop = QEventLoop()
        QTimer.singleShot(20, loop.quit)
        loop.exec()
