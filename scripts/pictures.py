"""Make the pictures of the README and the manual from the samples. It needs a screen."""

from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest
from scipy import ndimage

from napari_wrfcm import add_noise
from napari_wrfcm.plugin.demo import PLUGIN, run_to_end

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def panel(viewer, name):
    return viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]


def regions(viewer, **noise):
    """Open the flat regions under some noise. Returns them without it too."""
    image, truth = viewer.open_sample(PLUGIN, "grey")
    clean, image.name, truth.name = image.data, "sample", "truth"
    image.data = add_noise(clean, **noise)
    return clean


def atlas(viewer):
    viewer.open_sample(PLUGIN, "atlas")
    viewer.layers.pop()
    segment = panel(viewer, "Segment")
    segment.target.value = "Brain tissues"
    run_to_end(segment)
    viewer.dims.set_point(0, 8)


def tutorial(viewer):
    _, truth = viewer.open_sample(PLUGIN, "brain")
    run_to_end(panel(viewer, "Simulate noise"))
    segment = panel(viewer, "Segment")
    segment.classes.value, segment.mask.value = 3, truth
    run_to_end(segment)


def side_by_side(viewer):
    clean = regions(viewer, gaussian=0)
    viewer.layers[0].data = add_noise(np.float32(clean), gaussian=30)  # Bytes would clip it.
    run_to_end(segment := panel(viewer, "Segment"))
    segment.summary.toggle_grid()


def study(viewer):
    first = regions(viewer, gaussian=20)
    second = np.maximum(first, np.unique(first)[1]).T
    run_to_end(segment := panel(viewer, "Segment"))
    for row, name in enumerate(["pore", "clay", "quartz", "pyrite"]):
        segment.summary.table.item(row, 1).setText(name)
    viewer.add_image(add_noise(second, gaussian=20), name="second")
    run_to_end(panel(viewer, "Batch"))


def strokes(viewer):
    _, truth = viewer.open_sample(PLUGIN, "textures")
    segment = panel(viewer, "Segment")
    segment.classes.value = 3
    segment.brush.take("Teach")
    y, x = np.indices(truth.data.shape)
    inside = ndimage.maximum_filter(truth.data, 25) == ndimage.minimum_filter(truth.data, 25)
    lines = np.nonzero(inside & ((y + 12 * np.sin(x / 30) + 90) % 128 < 4))
    segment.seeds.value.data_setitem(lines, truth.data[lines])
    run_to_end(segment)
    for row, name in enumerate(["smooth", "grainy", "striped"]):
        segment.summary.table.item(row, 1).setText(name)


def nuclei(viewer):
    viewer.open_sample(PLUGIN, "nuclei")
    viewer.layers.pop()
    segment = panel(viewer, "Segment")
    segment.classes.value = 2
    run_to_end(segment)
    segment.summary.table.item(1, 1).setText("nuclei")
    measure = panel(viewer, "Measure")
    QTest.qWait(300)
    measure.pixel_size.numbers.value = "0.5"
    measure.pixel_size.set()
    measure.pages.setCurrentIndex(1)
    run_to_end(measure.objects)


def compare(viewer):
    regions(viewer, poisson=True, gaussian=30, impulse=0.2)
    run_to_end(panel(viewer, "Compare"))


for stage in (atlas, tutorial, side_by_side, study, strokes, nuclei, compare):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    stage(viewer)
    QTest.qWait(600)
    viewer.reset_view()
    QTest.qWait(600)
    path = FOLDER / f"{stage.__name__.replace('_', '-')}.png"
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    viewer.close()
