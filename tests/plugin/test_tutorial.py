"""Follow the tutorial word for word, and compare the figures that it sets in bold."""

import re
from pathlib import Path

import pytest
from panels import cells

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
