"""Corrections and edits are kept apart from a result, and made again after every run."""

import numpy as np
import pytest
from panels import assert_shows, cells

from napari_wrfcm.plugin.layers.edits import merge

Y, X = np.mgrid[:96, :128]
NEAR, FAR = np.hypot(Y - 48, X - 30) < 14, np.hypot(Y - 48, X - 70) < 14
LEVELS = np.where(NEAR | FAR, 100, 200 * (X > 100))


@pytest.fixture
def widget(viewer, dock, run, rng):
    viewer.add_image(rng.normal(LEVELS, 8), name="a")
    widget = dock("Segment")
    widget.classes.value = 3
    run(widget)
    return widget


@pytest.fixture
def correct(viewer, settle):
    def correct(widget, point, label):
        widget.brush.take("Correct")
        layer = viewer.layers.selection.active
        layer.brush_size = 7
        layer.paint(point, label)
        settle()
        return layer

    return correct


def labels(viewer):
    return viewer.layers["a labels"].data


def test_a_stroke_mends_its_region_and_can_be_undone(viewer, widget, correct, settle, dock, run):
    before = labels(viewer).copy()
    viewer.add_labels(np.where(NEAR, 3, before), name="truth")
    run(scoring := dock("Evaluate"))
    strokes = correct(widget, (48, 30), 3)
    assert (labels(viewer)[NEAR] == 3).mean() > 0.98
    np.testing.assert_array_equal(labels(viewer)[X > 50], before[X > 50])
    sizes = np.bincount(labels(viewer).ravel())[1:]
    assert_shows(cells(widget.summary.table)["Area pixels"], sizes)
    assert scoring.verdict.agreement.accuracy > 0.998
    for action, is_mended in ((strokes.undo, False), (strokes.redo, True)):
        action()
        settle()
        assert np.array_equal(labels(viewer), before) != is_mended
    viewer.layers.remove(strokes)
    settle()
    np.testing.assert_array_equal(labels(viewer), before)


def test_they_outlast_runs_and_show_in_the_preview(viewer, widget, correct, run, settle):
    correct(widget, (48, 30), 3)
    mended, count = labels(viewer).copy(), len(viewer.layers)
    run(widget)
    np.testing.assert_array_equal(labels(viewer), mended)
    assert len(viewer.layers) == count
    widget.preview.switch.value = True
    correct(widget, (48, 70), 1)
    assert widget.preview.layer.data[48, [20, 60]].tolist() == [3, 1]


def test_edits_outlast_every_run_and_can_be_undone(viewer, widget, run, rng):
    before = labels(viewer).copy()
    viewer.layers["a labels"].fill((48, 70), 1)
    edited, image = labels(viewer).copy(), viewer.layers["a"]
    # The second run agrees with the edit, which must hold in the third all the same.
    for data in (image.data, np.where(FAR, rng.normal(0, 8, FAR.shape), image.data), image.data):
        image.data = data
        run(widget)
        assert np.mean(labels(viewer) == edited) > 0.999
        assert len(viewer.layers) == 3
    viewer.layers["a labels"].undo()
    run(widget)
    assert np.mean(labels(viewer) == before) > 0.999


def test_a_merge_holds_for_the_whole_class_of_the_next_run(viewer, widget, run):
    merge(viewer.layers["a labels"], [2, 3])
    viewer.layers["a"].data = viewer.layers["a"].data[:, ::-1]
    run(widget)
    assert np.mean(labels(viewer) == 1 + (LEVELS[:, ::-1] > 0)) > 0.995


def test_an_edit_stays_on_top_of_a_correction_and_says_so(viewer, widget, correct):
    viewer.layers["a labels"].paint((48, 30), 1)
    correct(widget, (48, 30), 3)
    assert labels(viewer)[48, [30, 40]].tolist() == [1, 3]
    assert "edits of the labels lie over a correction" in widget.correcting.runner.message.value


@pytest.mark.parametrize("is_edit_first", [False, True])
def test_undoing_an_edit_gives_what_the_corrections_say_now(
    viewer, widget, correct, settle, run, is_edit_first
):
    result = viewer.layers["a labels"]
    if is_edit_first:
        result.paint((48, 38), 1)
    strokes = correct(widget, (48, 35), 3)
    if not is_edit_first:
        result.paint((48, 38), 1)
        strokes.undo()
    for action in (result.undo, result.redo, result.undo, lambda: run(widget)):
        settle()
        action()
    assert set(labels(viewer)[46:51, 34:42].ravel()) == {3 if is_edit_first else 2}
    assert "⚠" not in widget.correcting.runner.message.value


def test_painting_over_all_of_a_class_is_no_merge(viewer, widget, run):
    result, image = viewer.layers["a labels"], viewer.layers["a"]
    result.data_setitem(np.nonzero(result.data == 2), 1)
    image.data = np.where((X < 10) & (Y < 40), image.data + 100, image.data)
    run(widget)
    assert labels(viewer)[[20, 48], [5, 30]].tolist() == [2, 1]


def test_strokes_follow_their_image(viewer, widget, correct, settle, run):
    strokes = correct(widget, (48, 30), 3)
    viewer.layers["a"].scale, viewer.layers["a"].translate = (2, 3), (5, 0)
    settle()
    assert strokes.data_to_world((1, 1)) == (7, 3)
    run(widget)
    assert labels(viewer)[48, [30, 70]].tolist() == [3, 2]


def test_it_says_how_much_they_change_and_whose_they_are(viewer, widget, correct, settle):
    before = labels(viewer).copy()
    strokes = correct(widget, (48, 30), 3)
    changed = np.count_nonzero(labels(viewer) != before)
    assert f"change {changed} pixels" in widget.correcting.runner.message.value
    viewer.add_image(LEVELS, name="b")
    viewer.layers.selection.active = strokes
    settle()
    assert "belong to 'a'" in widget.brush.hint.value


def test_strokes_that_cannot_be_used_are_named_and_kept(viewer, widget, correct, run):
    widget.mask.value = viewer.add_labels(np.uint8(Y > 20), name="mask")
    run(widget)
    before = labels(viewer).copy()
    correct(widget, (5, 5), 2)
    strokes = correct(widget, (48, 30), 4)
    np.testing.assert_array_equal(labels(viewer), before)
    for cause in ("label 4, but there are 3 classes", "outside the mask"):
        assert cause in widget.correcting.runner.message.value
    assert strokes.data[[5, 48], [5, 30]].tolist() == [2, 4]


def test_corrections_made_for_other_classes_are_warned_of(viewer, widget, correct, run, settle):
    correct(widget, (48, 30), 1)
    widget.classes.value = 2
    for _ in range(2):
        run(widget)
        settle()
        assert "⚠ Check your corrections" in widget.correcting.runner.message.value
    correct(widget, (48, 70), 1)
    assert "⚠" not in widget.correcting.runner.message.value


def test_strokes_deleted_while_the_panel_is_closed_are_noticed(
    viewer, widget, correct, dock, settle
):
    strokes = correct(widget, (48, 30), 3)
    viewer.window.remove_dock_widget(widget.native)
    viewer.layers.remove(strokes)
    dock("Segment")
    settle()
    assert labels(viewer)[48, 30] == 2


def test_a_store_says_that_it_lacks_them(widget, correct, settle, tmp_path):
    correct(widget, (48, 30), 3)
    widget.write_to_zarr(tmp_path / "a.zarr")
    settle()
    assert "corrections and edits are not in it" in widget.runner.message.value


def test_a_renamed_result_is_left_alone(viewer, widget, correct):
    (mine := viewer.layers["a labels"]).name = "mine"
    before = mine.data.copy()
    correct(widget, (48, 30), 3)
    np.testing.assert_array_equal(mine.data, before)
    assert "'mine' has been renamed" in widget.brush.hint.value


@pytest.mark.parametrize(
    ("axes", "scope", "spreads"),
    [("zyx", "3-D", True), ("zyx", "Every slice", True), ("tyx", "3-D", False)],
)
def test_it_spreads_through_a_volume_only(viewer, dock, run, correct, rng, axes, scope, spreads):
    viewer.add_image(rng.normal(LEVELS, 8, (5, *LEVELS.shape)), name="a", axis_labels=tuple(axes))
    widget = dock("Segment")
    widget.classes.value, widget.scope.value = 3, scope
    run(widget)
    correct(widget, (2, 48, 30), 3)
    assert labels(viewer)[1:4, 48, 36].tolist() == [2 + spreads, 3, 2 + spreads]


def test_it_stays_in_one_of_several_unrelated_pictures(viewer, dock, run, correct, rng):
    pictures = [np.where(NEAR, 100, np.roll(LEVELS, 40 * n, (0, 1))) for n in range(3)]
    viewer.add_image(rng.normal(pictures, 8), name="a")
    widget = dock("Segment")
    widget.classes.value, widget.scope.value = 3, "Every slice"
    run(widget)
    correct(widget, (1, 48, 30), 3)
    assert labels(viewer)[:, 48, 36].tolist() == [2, 3, 2]


def test_the_changes_of_one_slice_reach_the_volume(viewer, dock, run, correct, rng):
    viewer.add_image(rng.normal(LEVELS, 8, (5, *LEVELS.shape)), name="a")
    widget = dock("Segment")
    widget.classes.value, widget.scope.value = 3, "Current slice"
    run(widget)
    viewer.layers["a labels z=2"].fill((0, 48, 70), 1)
    correct(widget, (2, 48, 30), 3)
    assert viewer.layers["a labels z=2"].data[0, 48, [40, 70]].tolist() == [3, 1]
    widget.scope.value = "3-D"
    run(widget)
    assert labels(viewer)[[2, 2, 1], 48, [36, 70, 70]].tolist() == [3, 1, 2]


def test_a_later_edit_of_a_slice_reaches_the_volume_once(viewer, dock, run, rng):
    viewer.add_image(rng.normal(LEVELS, 8, (5, *LEVELS.shape)), name="a")
    widget = dock("Segment")
    widget.classes.value = 3
    for widget.scope.value in ("Current slice", "3-D"):
        run(widget)
    viewer.layers["a labels z=2"].fill((0, 48, 70), 1)
    run(widget)
    assert labels(viewer)[2, 48, 70] == 1
    viewer.layers["a labels"].undo()
    run(widget)
    assert labels(viewer)[2, 48, 70] == 2


def test_a_slice_without_a_result_says_so(viewer, dock, run, correct, settle, rng):
    viewer.add_image(rng.normal(LEVELS, 8, (5, *LEVELS.shape)), name="a")
    widget = dock("Segment")
    widget.classes.value, widget.scope.value = 3, "Current slice"
    run(widget)
    correct(widget, (2, 48, 30), 3)
    assert "no result yet" not in widget.brush.hint.value
    viewer.dims.set_current_step(0, 4)
    settle()
    assert "no result yet" in widget.brush.hint.value


def test_edits_outside_a_new_mask_are_warned_of(viewer, widget, run):
    viewer.layers["a labels"].fill((48, 30), 3)
    assert "⚠" not in run(widget)
    widget.mask.value = viewer.add_labels(np.uint8(X > 50), name="mask")
    message = run(widget)
    assert f"{np.count_nonzero(labels(viewer)[X <= 50])} pixels outside the mask" in message


@pytest.mark.parametrize(("mode", "role"), [("Teach", "seeds"), ("Correct", "corrections")])
def test_of_two_layers_of_strokes_the_unused_is_named(viewer, widget, settle, mode, role):
    widget.brush.take(mode)
    viewer.layers.selection.active.paint((48, 30), 3)
    settle()
    assert "⚠" not in widget.brush.hint.value
    viewer.add_labels(np.uint8(FAR), name=f"a {role}")
    settle()
    assert "is not used, since" in widget.brush.hint.value


def test_another_tools_labels_are_corrected_in_a_copy(viewer, dock, correct, settle, rng, tmp_path):
    viewer.add_image(rng.normal(LEVELS, 8), name="a")
    widget = dock("Segment")
    widget.brush.take("Correct")
    assert "select another tool's labels" in widget.runner.message.value
    theirs = viewer.add_labels(np.int32(NEAR | (X > 100)), name="theirs")
    correct(widget, (48, 70), 1)
    assert widget.brush.chosen.native.itemText(1) == "2 background"
    strokes, copy = correct(widget, (48, 30), 2), viewer.layers["a corrected labels"]
    assert np.mean(copy.data == (FAR | (X > 100))) > 0.998
    np.testing.assert_array_equal(theirs.data, NEAR | (X > 100))
    strokes.undo()
    settle()
    assert copy.data[48, [20, 60]].tolist() == [1, 1]
    widget.work.save(tmp_path / "a.wrfcm")
    settle()
    viewer.layers.clear()
    widget.work.open(tmp_path / "a.wrfcm")
    settle()
    correct(widget, (48, 30), 2)
    assert viewer.layers["a corrected labels"].data[48, [20, 60]].tolist() == [0, 1]


def test_a_batch_warns_of_corrections_for_other_classes(viewer, widget, correct, dock, run):
    correct(widget, (48, 30), 1)
    widget.image.value, widget.classes.value = viewer.add_image(LEVELS, name="b"), 2
    run(widget)
    run(batch := dock("Batch"))
    assert "a: Check your corrections" in batch.summary.value
