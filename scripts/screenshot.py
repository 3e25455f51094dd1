"""Make the README's screenshot from the generated sample. It needs a screen 1100 high."""

from pathlib import Path

import napari
from qtpy.QtTest import QTest

from napari_wrfcm.cli.demo import RICIAN
from napari_wrfcm.plugin.demo import PLUGIN, show_demo

viewer = napari.Viewer()
viewer.window.resize(1400, 1010)
show_demo(viewer, RICIAN)
docks = [
    viewer.window.add_plugin_dock_widget(PLUGIN, name)
    for name in ("Simulate noise", "Segment", "Evaluate")
]
for dock, _ in docks:
    viewer.window.remove_dock_widget(dock)
for (_, widget), name in zip(docks[1:], ("Segment", "Evaluate"), strict=True):
    viewer.window.add_dock_widget(widget, name=name)
docks[1][1].max_height = 345
viewer.layers[-1].visible = False
viewer.layers[-2].opacity = 0.45
viewer.layers.selection.active = viewer.layers[-2]
QTest.qWait(300)
viewer.reset_view()
QTest.qWait(300)
viewer.screenshot(
    str(Path(__file__).parents[1] / "docs" / "screenshot.png"), canvas_only=False, flash=False
)
viewer.close()
