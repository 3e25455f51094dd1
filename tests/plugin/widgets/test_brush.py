"""The brush of the Segment panel, and teaching with it."""

import numpy as np
import pytest
import tifffile
from painting import strokes_on
from panels import cells

from napari_wrfcm import segment
from napari_wrfcm.phantoms import texture_phantom
from napari_wrfcm.plugin.layers.classes import colour_of, names_of, recolour
from napari_wrfcm.segmentation import predict

IMAGE, TRUTH = texture_phantom(192)


@pytest.fixture
def widget(viewer, dock):
    viewer.add_image(IMAGE, name="a")
    widget = dock("Segment")
    widget.classes.value = 3
    return widget


def paint(layer, strokes, at=()):
    where = np.nonzero(strokes)
    layer.data_setitem((*(np.full(len(where[0]), i) for i in at), *where), strokes[where])


def press(viewer, key):
    next(action for bound, action in viewer.keymap.items() if str(bound) == key)(viewer)


def test_it_teaches_until_there_is_a_result_and_then_corrects(viewer, widget, run, settle):
    brush = widget.brush
    brush.take("Correct")
    assert "nothing to correct" in widget.runner.message.value
    assert (brush.mode.value, len(viewer.layers)) == ("Teach", 1)
    run(widget)
    assert brush.mode.value == "Correct"
    brush.button.native.click()
    assert (viewer.layers[-1].name, viewer.layers[-1].mode) == ("a corrections", "paint")
    brush.mode.value = "Teach"
    assert viewer.layers.selection.active is viewer.layers["a seeds"] is widget.seeds.value
    viewer.layers.selection.active = viewer.layers["a corrections"]
    settle()
    assert brush.mode.value == "Correct"


def test_the_class_is_chosen_by_its_row_or_a_key_and_stays_between_modes(viewer, widget, run):
    press(viewer, "Shift+R")
    run(widget)
    widget.summary.table.cellClicked.emit(2, 1)
    press(viewer, "Shift+C")
    assert viewer.layers["a corrections"].selected_label == 3
    press(viewer, "Shift+N")
    press(viewer, "Shift+T")
    assert viewer.layers["a seeds"].selected_label == 1
    for key, label in (("Alt+2", 2), ("Alt+7", 2)):
        press(viewer, key)
        assert viewer.layers["a seeds"].selected_label == widget.brush.chosen.value == label
    viewer.window.remove_dock_widget(widget.native)
    assert not any(viewer.keymap.values())


def test_a_key_of_the_users_is_left_alone(viewer, dock):
    viewer.bind_key("Shift+R", own := lambda _: None)
    viewer.window.remove_dock_widget(dock("Segment").native)
    assert list(filter(None, viewer.keymap.values())) == [own]


def test_the_preview_follows_each_stroke_from_cached_features(viewer, widget, settle, monkeypatch):
    made, make = [], predict.texture_features
    monkeypatch.setattr(predict, "texture_features", lambda *a: made.append(1) or make(*a))
    widget.brush.take()
    widget.preview.switch.value = True
    seeds = widget.seeds.value
    paint(seeds, strokes_on(TRUTH, (1, 2)))
    settle()
    assert "Still to do: 3." in widget.brush.hint.value
    for strokes in (strokes_on(TRUTH, (3,)), strokes_on(TRUTH.T).T):
        paint(seeds, strokes)
        settle()
        assert np.mean(widget.preview.layer.data == TRUTH) > 0.9
    assert len(made) == 1
    expected = segment(IMAGE, 3, seeds=seeds.data).labels
    np.testing.assert_array_equal(widget.preview.layer.data, expected)
    assert viewer.layers.selection.active is viewer.layers[-1] is seeds


def test_names_and_colours_carry_through(viewer, widget, run, settle):
    widget.brush.take()
    paint(seeds := widget.seeds.value, strokes_on(TRUTH))
    run(widget)
    widget.summary.table.item(1, 1).setText("grainy")
    recolour(viewer.layers["a labels"], 2, (1, 0, 0, 0))
    settle()
    assert (names_of(seeds), colour_of(seeds, 2)) == ({2: "grainy"}, (1, 0, 0, 1))
    assert widget.brush.chosen.native.itemText(1) == "2 grainy"
    widget.preview.switch.value = True
    settle()
    assert cells(widget.summary.table)["Name"] == ["", "grainy", ""]
    assert colour_of(widget.preview.layer, 2) == (1, 0, 0, 1)
    paint(seeds, strokes_on(TRUTH.T).T)
    run(widget)
    assert [x.name for x in viewer.layers if "labels" in x.name] == ["a labels"]
    assert cells(widget.summary.table)["Name"] == ["", "grainy", ""]


def test_names_are_not_lost_with_another_class_count(viewer, widget, run, settle):
    widget.brush.take()
    paint(widget.seeds.value, strokes_on(TRUTH))
    run(widget)
    widget.summary.table.item(1, 1).setText("grainy")
    for count in (3, 4):
        settle()
        widget.classes.value = count
        run(widget)
    assert names_of(viewer.layers["a labels"]) == {2: "grainy"}


def test_a_label_beyond_the_classes_is_named_and_kept(viewer, widget, run):
    widget.brush.take()
    widget.seeds.value.paint((9, 9), 5)
    assert "label 5, but there are only 3 classes" in run(widget)
    assert widget.seeds.value.data[9, 9] == 5


def test_strokes_on_other_slices_teach_the_one_on_screen(viewer, dock, settle):
    images, truths = zip(*(texture_phantom(160, seed) for seed in range(5)), strict=True)
    viewer.add_image(np.stack(images), name="a")
    widget = dock("Segment")
    widget.classes.value = 3
    widget.brush.take()
    paint(widget.seeds.value, strokes_on(truths[0], (1, 2)), at=[0])
    paint(widget.seeds.value, strokes_on(truths[1], (3,)), at=[1])
    viewer.dims.set_current_step(0, 4)
    widget.preview.switch.value = True
    settle()
    assert np.mean(widget.preview.layer.data[4] == truths[4]) > 0.85
    assert "taught on 'a' z=0, 'a' z=1" in widget.summary.warnings.value


def test_strokes_on_several_images_teach_one_model(viewer, widget, run, settle):
    widget.brush.take()
    paint(first := widget.seeds.value, strokes_on(TRUTH, (1, 2)))
    image, truth = texture_phantom(160, rng=1)
    viewer.add_image(image, name="b")
    widget.brush.take()
    paint(widget.seeds.value, strokes_on(truth, (3,)))
    widget.learn_from_others.value = True
    run(widget)
    assert np.mean(viewer.layers["b labels"].data == truth) > 0.85
    assert "small spot" not in widget.summary.warnings.value
    first.paint((9, 9), 1)
    settle()
    assert "'a seeds' has changed" in widget.summary.warnings.value
    first.data = np.where(first.data == 2, 0, first.data)
    first.paint(tuple(np.argwhere(strokes_on(TRUTH, (2,)))[0]), 2)
    run(widget)
    assert "Class 2 is painted in one small spot" in widget.summary.warnings.value


@pytest.mark.parametrize("is_painting", [False, True])
def test_reopened_seeds_are_used(viewer, widget, run, settle, tmp_path, is_painting):
    viewer.layers["a"].scale = (2, 3)
    if is_painting:
        widget.brush.take()
    tifffile.imwrite(path := tmp_path / "my seeds.tif", strokes_on(TRUTH).astype(np.uint32))
    viewer.add_labels(TRUTH, name="truth", scale=(2, 3))
    [reopened] = viewer.open(path, plugin="napari")
    settle()
    widget.brush.button.native.click()
    assert widget.seeds.value is viewer.layers.selection.active is reopened
    assert len(viewer.layers) == 3 + is_painting
    run(widget)
    assert np.mean(viewer.layers["a labels"].data == TRUTH) > 0.9


def test_labels_of_a_picture_of_seeds_are_no_strokes(viewer, widget, settle):
    viewer.layers["a"].name = "seeds"
    for name in ("seeds", "seeds truth"):
        viewer.add_labels(TRUTH, name=name)
    settle()
    assert widget.seeds.value is None


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_strokes_stay_visible_when_the_band_changes(viewer, dock, run, axis):
    viewer.add_image(np.stack([IMAGE] * 5, axis), name="a")
    viewer.dims.order = (axis, *{0, 1, 2} - {axis})
    widget = dock("Segment")
    widget.classes.value, widget.inputs.channel_axis.value = 3, axis
    widget.brush.take()
    seeds = widget.seeds.value
    point = [40.0, 40.0]
    seeds.paint(seeds.world_to_data([*point[:axis], viewer.dims.point[axis], *point[axis:]]), 2)
    seen = [seeds.get_value([*point[:axis], b, *point[axis:]], world=True) for b in range(5)]
    assert seen == [2] * 5
    seeds.undo()
    assert not seeds.data.any()


def test_a_button_goes_to_the_least_sure_slice(viewer, dock, settle, rng):
    image = rng.normal(100.0 * (np.arange(64) > 32), 5, (30, 64, 64))
    image[22, 10:40, 5:30], image[6, 10:25, 5:20] = rng.normal(50, 5, (30, 25)), 50
    viewer.add_image(image, name="a", scale=(3, 1, 1), translate=(7, 0, 0))
    widget = dock("Segment")
    widget.classes.value, widget.scope.value = 2, "Every slice"
    widget.slice_button.native.click()
    settle()
    assert (viewer.dims.current_step[0], len(viewer.layers)) == (22, 1)
    widget.brush.take()
    widget.seeds.value.paint((22, 5, 5), 1)
    widget.slice_button.native.click()
    settle()
    assert "least sure at z=6" in widget.runner.message.value
