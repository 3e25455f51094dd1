"""The delay from a scroll to the new preview. It needs a screen, or xvfb-run."""

import time

import napari
import numpy as np
from common import load_brain, parser
from qtpy.QtTest import QTest


def scroll(z):
    """Return the seconds until the slice, and its preview if that is on, are drawn."""
    started = time.perf_counter()
    viewer.dims.set_current_step(0, z)
    QTest.qWait(0)
    while widget.preview.switch.value and (
        widget.preview.layer is None or widget.preview.layer.translate[0] != z
    ):
        QTest.qWait(1)
    QTest.qWait(0)  # Let it be drawn.
    return time.perf_counter() - started


image, truth = load_brain(parser(__doc__).parse_args().data)
viewer = napari.Viewer()
viewer.add_image(image)
mask = viewer.add_labels(truth, visible=False)
_, widget = viewer.window.add_plugin_dock_widget("napari-wrfcm", "Segment")
widget.classes.value, widget.mask.value, widget.bias.value = 3, mask, True
for on in (False, True):
    widget.preview.switch.value = on
    scroll(59)
    QTest.qWait(3000)
    median, slow = 1e3 * np.percentile([scroll(z) for z in range(60, 110)], (50, 90))
    print(f"Preview {'on' if on else 'off'}: median {median:.0f} ms, 90th percentile {slow:.0f} ms")
viewer.close()
