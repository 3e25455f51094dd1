import csv

import numpy as np
import pytest
from panels import cells

from napari_wrfcm import add_noise, load_model, measure, segment

LEVELS = np.uint8([30, 120, 210])


def stripes(*classes, rng=0):
    """Return an image of three stripes, and its labels."""
    truth = np.tile(np.repeat(classes, 20), (60, 1))
    return add_noise(LEVELS[truth - 1], gaussian=10, rng=rng), truth


WHOLE, LACKING = stripes(1, 2, 3), stripes(2, 3, 3, rng=1)


@pytest.fixture
def widget(viewer, dock, run):
    """The panel after a run on all three classes, of which the second has been named."""
    viewer.add_image(WHOLE[0], name="first")
    widget = dock("Segment")
    widget.classes.value = 3
    run(widget)
    widget.summary.table.item(1, 1).setText("=grain")
    return widget


def test_the_next_image_keeps_numbers_and_names(viewer, widget, run, settle):
    widget.keep_classes.native.click()
    widget.summary.table.item(2, 1).setText("named afterwards")
    settle()
    viewer.layers.clear()
    viewer.add_image(LACKING[0], name="second")
    assert widget.inputs.reminder.value == "With the classes of 'first labels'."
    assert not widget.classes.enabled
    run(widget)
    np.testing.assert_array_equal(viewer.layers["second labels"].data, LACKING[1])
    shown = cells(widget.summary.table)
    assert shown["Name"] == ["", "=grain", "named afterwards"]
    assert shown["Area pixels"] == ["0", "1,200", "2,400"]

    widget.keep_classes.native.click()
    assert widget.classes.enabled
    run(widget)
    assert viewer.layers[-1].data.min() == 1


def test_ticked_beforehand_it_keeps_those_of_the_next_run(viewer, dock, run):
    widget = dock("Segment")
    widget.classes.value, widget.keep_classes.value = 3, True
    for image, truth in (WHOLE, LACKING):
        viewer.add_image(image)
        run(widget)
        np.testing.assert_array_equal(viewer.layers[-1].data, truth)


def test_a_name_may_be_changed_in_any_result(viewer, widget, run, settle, tmp_path):
    widget.keep_classes.native.click()
    viewer.add_image(LACKING[0])
    run(widget)
    widget.summary.table.item(2, 1).setText("in the second")
    widget.image.value = viewer.layers["first"]
    settle()
    widget.summary.table.item(0, 1).setText("in the first")
    widget.saving.save_classes(tmp_path / "a.json")
    assert load_model(tmp_path / "a.json").names == ("in the first", "=grain", "in the second")


def test_it_says_that_a_merge_is_not_kept(viewer, widget, settle, tmp_path):
    widget.summary.table.selectAll()
    widget.summary.merge_button.native.click()
    widget.saving.save_classes(tmp_path / "a.json")
    assert "without merging" in widget.runner.message.value
    widget.keep_classes.native.click()
    settle()
    assert "without merging" in widget.summary.facts.value


def test_running_again_updates_the_named_layer(viewer, widget, run):
    widget.keep_classes.native.click()
    run(widget)
    assert [layer.name for layer in viewer.layers] == ["first", "first residual", "first labels"]


@pytest.mark.parametrize("kind", ["classes", "settings"])
def test_saved_and_loaded(viewer, widget, run, tmp_path, kind):
    path = tmp_path / "study.json"
    if kind == "classes":
        widget.saving.save_classes(path)
        assert load_model(path).names == ("", "=grain", "")
    else:
        widget.keep_classes.native.click()
        widget.saving.save(path)
    widget.reset()
    assert not widget.keep_classes.value
    widget.classes.value = 5
    viewer.add_image(LACKING[0])
    (widget.saving.load_classes if kind == "classes" else widget.saving.load)(path)
    assert (widget.classes.value, widget.keep_classes.value) == (3, True)
    assert "the classes of 'study.json'" in widget.inputs.reminder.value
    run(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, LACKING[1])
    assert cells(widget.summary.table)["Name"][1] == "=grain"


def test_a_wrong_file_changes_nothing(widget, tmp_path):
    widget.keep_classes.native.click()
    widget.saving.save(path := tmp_path / "settings.json")
    with pytest.raises(ValueError, match="Save the classes of a result"):
        widget.saving.load_classes(path)
    assert "'first labels'" in widget.inputs.reminder.value


def test_an_unlike_image_is_warned_of_or_refused(viewer, widget, run, tmp_path):
    widget.keep_classes.native.click()
    viewer.add_image(WHOLE[0] * 0.7)
    run(widget)
    assert "does not resemble" in widget.summary.warnings.value
    widget.summary.export(tmp_path / "a.csv")
    assert "does not resemble" in (tmp_path / "a.csv").read_text("utf-8")
    viewer.add_image(np.dstack([WHOLE[0], LACKING[0], WHOLE[0]]), rgb=True)
    assert "1 channel, but the image has 3" in run(widget)


def test_compare_uses_them_too(viewer, widget, dock, run):
    widget.keep_classes.native.click()
    viewer.add_image(LACKING[0])
    compare = dock("Compare")
    compare.methods.value = ["wrfcm"]
    run(compare)
    np.testing.assert_array_equal(viewer.layers["wrfcm"].data, LACKING[1])


@pytest.fixture
def stack(viewer, dock, run):
    """The panel after a run on a series whose last frame lacks the first class."""
    image = np.stack([WHOLE[0], stripes(3, 1, 2)[0], LACKING[0]])
    viewer.add_image(image, name="stack", axis_labels=("t", "y", "x"))
    widget = dock("Segment")
    widget.classes.value = 3
    run(widget)
    viewer.dims.set_current_step(0, 2)
    return widget


def test_the_preview_has_the_classes_of_the_whole(viewer, stack, settle):
    stack.preview.switch.native.click()
    settle()
    np.testing.assert_array_equal(stack.preview.layer.data[2], LACKING[1])
    assert "has the classes of 'stack labels'" in stack.summary.facts.value
    stack.classes.value = 2
    settle()
    np.testing.assert_array_equal(stack.preview.layer.data[2], segment(LACKING[0], 2).labels)
    assert "has the classes of" not in stack.summary.facts.value


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
def test_the_export_of_a_series_is_the_table_of_measure(viewer, stack, settle, tmp_path, order):
    viewer.dims.order = order
    stack.summary.export(tmp_path / "a.csv")
    settle()
    assert stack.summary.title.value.endswith("at t=2")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    expected = measure(viewer.layers["stack labels"].data, viewer.layers[0].data, time_axis=0)
    assert [row["At"] for row in rows] == [f"t={time}" for time in expected["time"]]
    assert [int(row["Area pixels"]) for row in rows] == list(expected["pixels"])
    np.testing.assert_allclose([float(row["Mean"] or "nan") for row in rows], expected["mean"])
    assert rows[6]["Mean"] == ""
