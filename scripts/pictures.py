"""Make the pictures of the README and the manual from the samples. It needs a screen."""

from pathlib import Path

import napari
import numpy as np
import PIL.Image
from qtpy.QtTest import QTest

from napari_wrfcm import add_noise
from napari_wrfcm.plugin.demo import PLUGIN, run_to_end
from napari_wrfcm.plugin.widgets.noise.widget import PAPER

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def panel(viewer, name):
    return viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]


def noisy_regions(viewer):
    viewer.open_sample(PLUGIN, "grey")
    noise = panel(viewer, "Simulate noise")
    noise.preset.value = PAPER
    run_to_end(noise)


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
    noisy_regions(viewer)
    run_to_end(segment := panel(viewer, "Segment"))
    segment.summary.toggle_grid()


def study(viewer):
    first, truth = viewer.open_sample(PLUGIN, "grey")
    second = np.maximum(first.data, np.unique(first.data)[1])[::-1]
    viewer.layers.remove(truth)
    first.data = add_noise(first.data, gaussian=20)
    run_to_end(segment := panel(viewer, "Segment"))
    for row, name in enumerate(["pore", "clay", "quartz", "pyrite"]):
        segment.summary.table.item(row, 1).setText(name)
    first.name, viewer.layers[-1].name = "first", "first labels"
    segment.keep_classes.value = True
    viewer.add_image(add_noise(second, gaussian=20), name="second", translate=(270, 0))
    run_to_end(segment)


def compare(viewer):
    noisy_regions(viewer)
    run_to_end(panel(viewer, "Compare"))


for stage in (atlas, tutorial, side_by_side, study, compare):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    stage(viewer)
    QTest.qWait(600)
    viewer.reset_view()
    QTest.qWait(600)
    picture = PIL.Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    path = FOLDER / f"{stage.__name__.replace('_', '-')}.png"
    picture.quantize(dither=PIL.Image.Dither.NONE, kmeans=3).save(path, optimize=True)
    viewer.close()
