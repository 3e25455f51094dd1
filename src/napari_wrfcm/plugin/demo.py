"""The main job in a window: open a sample, add noise, segment it and score it."""

from typing import Any

import napari
from qtpy.QtCore import QEventLoop, QTimer

from napari_wrfcm.plugin.toolkit.panel import PLUGIN
from napari_wrfcm.plugin.widgets.noise.widget import CUSTOM


def show_demo(viewer: Any, rician: float) -> tuple[Any, Any]:
    """Drive the widgets as a user would. Returns the Segment and the Evaluate widget."""
    _, truth = viewer.open_sample(PLUGIN, "atlas")
    _, noise = viewer.window.add_plugin_dock_widget(PLUGIN, "Simulate noise")
    noise.preset.value, noise.levels["rician"].value = CUSTOM, rician
    run_to_end(noise)
    _, segment = viewer.window.add_plugin_dock_widget(PLUGIN, "Segment")
    segment.classes.value, segment.mask.value = 3, truth
    run_to_end(segment)
    _, evaluate = viewer.window.add_plugin_dock_widget(PLUGIN, "Evaluate")
    run_to_end(evaluate)
    return segment, evaluate


def open_demo(rician: float) -> None:
    show_demo(napari.Viewer(), rician)
    napari.run()


def run_to_end(widget: Any) -> None:
    widget.run()
    while widget.runner.busy:
        loop = QEventLoop()
        QTimer.singleShot(20, loop.quit)
        loop.exec()
