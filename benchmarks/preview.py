"""The delay from a scroll or a stroke to the drawn preview. It needs a screen, or xvfb-run."""

import time

import napari
import numpy as np
from common import load_brain, parser, print_header, print_row
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from napari_wrfcm.phantoms import texture_phantom

PAUSES = {"Without a pause": 0, "After a pause of 0.1 s": 100}  # milliseconds
ROUNDS = 3


def scroll(z, pause):
    """Return the seconds until any preview is in its layer and all is drawn."""
    if pause:
        loop = QEventLoop()
        QTimer.singleShot(pause, loop.quit)
        loop.exec()
    started = time.perf_counter()
    viewer.dims.set_current_step(0, z)
    return drawn(started)


def stroke(point, label):
    started = time.perf_counter()
    widget.seeds.value.paint(point, label)
    QApplication.processEvents()
    return drawn(started)


def drawn(started):
    while widget.preview.runner.busy:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    QApplication.processEvents()
    return time.perf_counter() - started


def delay(is_previewed, pause):
    widget.preview.switch.value = is_previewed
    return np.median([scroll(z, pause) for z in range(50, 110)][10:])  # The first ones warm up.


image, truth = load_brain(parser(__doc__).parse_args().data)
viewer = napari.Viewer()
viewer.add_image(image)
mask = viewer.add_labels(truth, visible=False)
_, widget = viewer.window.add_plugin_dock_widget("napari-wrfcm", "Segment")
widget.classes.value, widget.mask.value, widget.bias.value = 3, mask, True
print_header("From a scroll to the drawn slice", "Bare, ms", "With the preview, ms", "Ratio")
for title, pause in PAUSES.items():
    rounds = [[delay(False, pause), delay(True, pause)] for _ in range(ROUNDS)]
    bare, previewed = 1e3 * np.median(rounds, axis=0)
    print_row(title, f"{bare:.0f}", f"{previewed:.0f}", f"{previewed / bare:.1f}")

print_header("From a stroke to the drawn preview, 512 x 512", "ms")
plane, truth = texture_phantom(512)
for title, picture in (("Grey", plane), ("RGB", np.dstack([plane, plane.T, plane[::-1]]))):
    widget.preview.stop()
    viewer.layers.clear()
    viewer.add_image(picture)
    widget.brush.take("Teach")
    widget.preview.switch.value = True
    points = np.random.default_rng(0).integers(512, size=(40, 2))
    seconds = [stroke(point, truth[*point]) for point in points]
    assert widget.preview.layer.metadata["wrfcm"]["parameters"]["features"] == "texture"
    print_row(title, f"{1e3 * np.median(seconds[20:]):.0f}")
viewer.close()
