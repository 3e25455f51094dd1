import numpy as np
import pytest
from panels import assert_shows, cells

from napari_wrfcm import segment


@pytest.fixture
def widget(viewer, dock, brain):
    viewer.add_image(brain[0], name="a")
    viewer.add_labels(brain[1], name="mask")
    viewer.add_labels(np.zeros(brain[1].shape, np.int32), name="seeds")
    widget = dock("Segment")
    widget.mask.value, widget.seeds.value = viewer.layers[1:]
    widget.classes.value = 3
    viewer.dims.current_step = (20, 20, 20)
    widget.preview.switch.value = True
    return widget


@pytest.fixture
def shows(widget, viewer, brain, qtbot):
    """Wait until the preview is the segmentation of a slice."""

    def shows(index, classes=3):
        image, mask, seeds = (layer.data[index] for layer in viewer.layers[:3])
        expected = segment(image, classes, mask=mask, seeds=seeds).labels

        def check():
            assert widget.preview.layer is not None
            assert widget.preview.layer.visible
            np.testing.assert_array_equal(widget.preview.layer.data[index], expected)

        qtbot.waitUntil(check, timeout=60_000)
        return widget.preview.layer

    return shows


@pytest.mark.window
def test_follows_the_view_the_settings_and_the_brush(viewer, widget, shows):
    layer = shows(20)
    for z in range(21, 27):
        viewer.dims.set_current_step(0, z)
    assert shows(26) is layer
    widget.classes.value = 2
    shows(26, 2)
    viewer.layers["seeds"].paint((26, 28, 12), 1)
    shows(26, 2)
    viewer.layers["seeds"].undo()
    shows(26, 2)
    viewer.layers["a"].data = -viewer.layers["a"].data
    shows(26, 2)
    viewer.dims.order = (1, 0, 2)
    assert shows(np.s_[:, 20], 2) is layer
    assert len(viewer.layers) == 4


def test_a_mask_that_is_edited_amid_scrolling_counts(viewer, shows):
    shows(20)
    for z in (21, 22, 23):
        viewer.dims.set_current_step(0, z)
        shows(z)
    viewer.layers["mask"].data_setitem(np.nonzero(viewer.layers["mask"].data == 1), 0)
    viewer.dims.set_current_step(0, 24)
    shows(24)


def test_the_table_is_blank_while_scrolling_and_then_true(viewer, widget, shows, settle):
    shows(20)
    settle()
    viewer.dims.set_current_step(0, 21)
    widget.check()
    assert cells(widget.summary.table)["Area pixels"] == [""] * 3
    settle()
    assert_shows(
        cells(widget.summary.table)["Area pixels"], np.bincount(shows(21).data[21].flat)[1:]
    )


def test_an_empty_slice_hides_it_and_says_why(viewer, widget, shows, qtbot):
    layer = shows(20)
    viewer.dims.set_current_step(0, 0)
    qtbot.waitUntil(lambda: "mask is empty" in widget.preview.runner.message.value)
    assert not layer.visible
    viewer.dims.set_current_step(0, 21)
    shows(21)


def test_it_comes_to_rest_and_is_not_saved_as_a_volume(viewer, widget, shows, qtbot, tmp_path):
    layer = shows(20)
    viewer.dims.set_current_step(0, 21)
    data = shows(21).data
    qtbot.wait(500)
    assert layer.data is data
    with pytest.raises(OSError, match="Press Run"):
        layer.save(str(tmp_path / "a.nii"), plugin="napari-wrfcm")


def test_run_replaces_it(viewer, widget, shows, run):
    shows(20)
    run(widget)
    assert [layer.name for layer in viewer.layers[3:]] == ["a residual", "a labels"]


@pytest.mark.parametrize("name", ["a", "a preview"])
def test_deleting_it_or_its_source_ends_it(viewer, widget, shows, qtbot, name):
    shows(20)
    viewer.layers.remove(name)
    qtbot.waitUntil(lambda: not widget.preview.switch.value)
    assert "a preview" not in viewer.layers


@pytest.mark.window
def test_closing_the_panel_ends_it(viewer, widget, shows, qtbot):
    shows(20)
    viewer.window.remove_dock_widget(widget.native)
    viewer.dims.set_current_step(0, 25)
    qtbot.waitUntil(lambda: "a preview" not in viewer.layers)
