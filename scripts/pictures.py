"""Make the README's picture from the atlas sample. It needs a screen."""

from pathlib import Path

import napari
from qtpy.QtTest import QTest

from napari_wrfcm.plugin.demo import PLUGIN, run_to_end

viewer = napari.Viewer()
viewer.window.resize(1400, 860)
viewer.open_sample(PLUGIN, "atlas")
viewer.layers.pop()
_, segment = viewer.window.add_plugin_dock_widget(PLUGIN, "Segment")
segment.target.value = "Brain tissues"
run_to_end(segment)
viewer.dims.set_point(0, 8)
QTest.qWait(300)
viewer.reset_view()
QTest.qWait(300)
viewer.screenshot(
    str(Path(__file__).parents[1] / "docs" / "screenshot.png"), canvas_only=False, flash=False
)
viewer.close()
