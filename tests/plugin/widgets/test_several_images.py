"""What must stay true when a user goes from one image to the next."""

import numpy as np
import pytest
from commands import table
from panels import answer_dialogs, cells
from qtpy.QtWidgets import QLabel

from napari_wrfcm import add_noise
from napari_wrfcm.phantoms import colour_phantom, flat_phantom
from napari_wrfcm.plugin.layers.bands import guessed_channel_axis


def picture(seed=0, size=64):
    return add_noise(80 * flat_phantom(2, size, seed)[1], gaussian=8, rng=seed)


def cube(bands=60):
    rng, truth = np.random.default_rng(0), flat_phantom(3, 48)[1]
    spectra = rng.uniform(200, 900, bands) * rng.uniform(0.6, 1.4, (3, bands))
    return rng.normal(spectra[truth - 1], 10).astype(np.float32), truth


def seen(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_the_chosen_image_is_the_one_that_is_seen(viewer, dock, run, settle):
    first, second, _ = (viewer.add_image(picture(i), name=name) for i, name in enumerate("abc"))
    viewer.add_image(picture(), name="stain", blending="additive")
    widget = dock("Segment")
    widget.image.value, widget.classes.value = first, 2
    run(widget)
    assert seen(viewer) == ["a", "stain", "a labels"]
    widget.image.value = second
    settle()
    assert seen(viewer) == ["a", "b", "stain"]
    widget.image.value = first
    settle()
    assert seen(viewer) == ["a", "stain", "a labels"]


def test_kept_classes_take_the_mask_along_or_say_that_they_cannot(viewer, dock, run, tmp_path):
    viewer.add_image(picture(), name="a")
    mask = viewer.add_labels(np.pad(np.ones((40, 40), np.uint8), 12), name="core")
    widget = dock("Segment")
    widget.classes.value, widget.mask.value, widget.keep_classes.value = 2, mask, True
    run(widget)
    viewer.add_image(picture(1, 80), name="larger")
    run(widget)
    assert widget.mask.value is None
    assert "This image has no mask" in widget.summary.warnings.value
    viewer.add_image(picture(2), name="b")
    assert "the mask of 'a'" in widget.inputs.reminder.value
    run(widget)
    np.testing.assert_array_equal(viewer.layers["b labels"].data > 0, mask.data)
    widget.summary.export(tmp_path / "b.csv")
    row = table(tmp_path / "b.csv")[0]
    assert (row["Mask"], "the mask of 'a'" in row["Warning"]) == ("core", True)
    widget.mask.value = None
    run(widget)
    assert viewer.layers["b labels"].data.all()
    assert not widget.summary.warnings.value


@pytest.mark.parametrize("axis", [0, 2])
def test_many_bands_need_no_setting_and_flood_nothing(viewer, dock, run, tmp_path, axis):
    data, truth = cube()
    viewer.add_image(np.moveaxis(data, -1, axis), name="cube")
    widget = dock("Segment")
    widget.classes.value = 3
    run(widget)
    assert f"channels on axis {axis} (a guess)" in widget.inputs.reminder.value
    assert axis not in viewer.dims.displayed
    assert widget.summary.title.value == "Classes of 'cube labels'"
    texts = [label.text() for label in widget.summary.native.findChildren(QLabel)]
    assert max(map(len, texts + cells(widget.summary.table)["Mean"])) < 100
    widget.summary.export(tmp_path / "cube.csv")
    rows = table(tmp_path / "cube.csv")
    assert ("At" in rows[0], "Mean of channel 59" in rows[0]) == (False, True)
    assert sorted(int(row["Area pixels"]) for row in rows) == sorted(np.bincount(truth.ravel())[1:])

    measure = dock("Measure")
    run(measure.objects)
    assert cells(measure.classes.table) == cells(widget.summary.table)
    assert "Time" not in measure.objects.sheet.table
    viewer.add_labels(truth, name="truth")
    scoring = dock("Evaluate")
    scoring.result.value = viewer.layers["cube labels"]
    run(scoring)
    assert scoring.verdict.agreement.scores.confusion.sum() == truth.size


def test_slices_and_fading_time_points_are_no_bands(viewer, brain):
    fading = picture() * np.geomspace(1, 0.3, 20)[:, None, None]
    for data in (brain[0], fading, np.stack([picture()] * 20)):
        assert guessed_channel_axis(viewer.add_image(data)) is None


@pytest.mark.window
def test_a_table_of_colours_fits_and_an_empty_class_is_blank(viewer, dock, run, qtbot):
    viewer.window.resize(1400, 900)
    clean, truth = colour_phantom(96)
    deep = add_noise(clean.astype(np.uint16) * 250, gaussian=900)
    viewer.add_image(deep, rgb=True)
    widget = dock("Segment")
    widget.keep_classes.value = True
    run(widget)
    viewer.add_image(np.where((truth == 1)[..., None], deep[truth == 2][0], deep), rgb=True)
    run(widget)
    qtbot.wait(100)
    shown = widget.summary.table
    assert shown.horizontalScrollBar().maximum() == 0
    assert cells(shown)["Mean"][0] == ""
    assert cells(shown)["Spread"][1] in shown.item(1, 0).toolTip()


def test_a_message_goes_with_its_layers(viewer, dock, run):
    viewer.add_image(picture(), name="a")
    widget = dock("Segment")
    assert "Made 'a labels'" in run(widget)
    viewer.layers.remove("a labels")
    assert not widget.runner.message.value
    widget.seeds.value = viewer.add_labels(9 * np.eye(64, dtype=np.uint8))
    assert "9" in run(widget)
    viewer.layers.remove(widget.seeds.value)
    assert not widget.runner.message.value


def test_run_says_that_it_ends_the_preview_and_files_are_named_for_their_layer(
    viewer, dock, run, settle, monkeypatch, tmp_path
):
    viewer.add_image(picture(), name="day 1/2")
    widget = dock("Segment")
    widget.preview.switch.value = True
    settle()
    assert "Live preview was turned off" in run(widget)
    assert "Live preview" not in run(widget)
    suggested = answer_dialogs(monkeypatch, tmp_path / "x.csv")
    for _ in range(2):
        widget.summary.export_button.native.click()
    assert suggested == ["day 1_2 labels.csv", str(tmp_path / "day 1_2 labels.csv")]
