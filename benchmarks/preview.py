"""The delay from a scroll to the new preview. It needs a screen, or xvfb-run."""

import time

import napari
import numpy as np
from common import load_brain, parser
from qtpy.QtCore import QEventLoop
from qtpy.QtWidgets import QApplication


def scroll(z):
    """Return the seconds until any preview is in its layer, and until all is drawn."""
    started = time.perf_counter()
    viewer.dims.set_current_step(0, z)
    while widget.preview.runner.busy:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    ready = time.perf_counter() - started
    QApplication.processEvents()
    return ready, time.perf_counter() - started


image, truth = load_brain(parser(__doc__).parse_args().data)
viewer = napari.Viewer()
viewer.add_image(image)
mask = viewer.add_labels(truth, visible=False)
_, widget = viewer.window.add_plugin_dock_widget("napari-wrfcm", "Segment")
widget.classes.value, widget.mask.value, widget.bias.value = 3, mask, True
for on in (False, True):
    widget.preview.switch.value = on
    for z in range(50, 60):  # Warm up.
        scroll(z)
    ready, drawn = 1e3 * np.median([scroll(z) for z in range(60, 110)], axis=0)
    print(
        f"Preview {'on' if on else 'off'}: ready after {ready:.0f} ms, drawn after {drawn:.0f} ms"
    )
viewer.close()
