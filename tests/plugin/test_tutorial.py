"""Follow the tutorial word for word, and compare the figures that it sets in bold."""

import re
from pathlib import Path

import numpy as np
import pytest
from painting import strokes_on
from panels import cells
from scipy import ndimage

from napari_wrfcm import read_volume

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.mark.window
def test_the_tutorial_gives_its_figures(viewer, dock, run, settle, tmp_path):
    viewer.open_sample("napari-wrfcm", "brain")

    noise = dock("Simulate noise")
    assert (noise.preset.value, noise.percent.value) == ("MRI", 9)
    sigma = re.search(r"Sigma is ([\d.]+)", run(noise))[1]

    segment = dock("Segment")
    segment.classes.value, segment.mask.value = 3, viewer.layers["synthetic brain truth"]
    segment.preview.switch.native.click()
    settle()
    viewer.dims.set_current_step(0, 30)
    run(segment)
    volumes = cells(segment.summary.table)["Volume ml"]

    for text in ("Side by side", "Put back"):
        assert segment.summary.grid_button.text == text
        segment.summary.grid_button.native.click()
        settle()

    run(evaluate := dock("Evaluate"))
    scores = re.findall(r"([\d.]+)%", evaluate.headline.value)

    stated = re.findall(r"\*\*([\d.]+)\*\*", TUTORIAL.read_text("utf-8"))
    shown = [float(figure) for figure in (sigma, *volumes, *scores)]
    assert shown == pytest.approx([float(figure) for figure in stated], abs=0.15)

    labels = segment.summary.result
    [path] = labels.save(str(tmp_path / "labels"), plugin="napari-wrfcm")
    assert read_volume(path).data.sum() == labels.data.sum()


def test_the_tutorial_teaches_and_corrects(viewer, dock, run, settle):
    _, truth = viewer.open_sample("napari-wrfcm", "textures")
    segment, evaluate = dock("Segment"), dock("Evaluate")
    segment.classes.value = 3
    run(segment)
    run(evaluate)
    assert evaluate.verdict.agreement.accuracy < 0.7

    segment.brush.mode.value = "Teach"
    seeds = viewer.layers.selection.active
    for label in (1, 2, 3):
        strokes = strokes_on(truth.data, [label], every=128)
        seeds.data_setitem(np.nonzero(strokes), seeds.selected_label)
        segment.brush.shortcuts["Shift+N"]()
    segment.preview.switch.native.click()
    run(segment)
    assert float(re.search(r"([\d.]+)%", evaluate.headline.value)[1]) > 90

    segment.brush.mode.value = "Correct"
    before = evaluate.verdict.agreement.accuracy
    depth = ndimage.distance_transform_edt(segment.summary.result.data != truth.data)
    worst = np.unravel_index(depth.argmax(), depth.shape)
    segment.summary.table.cellClicked.emit(truth.data[worst] - 1, 2)
    corrections = viewer.layers.selection.active
    corrections.paint(worst, corrections.selected_label)
    settle()
    assert (after := evaluate.verdict.agreement.accuracy) > before
    run(segment)
    assert evaluate.verdict.agreement.accuracy == after
