import csv

import nibabel as nib
import numpy as np
import pytest
from panels import cells, looks
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog
from skimage.color import deltaE_cie76, rgb2lab

from napari_wrfcm.plugin.layers.classes import PALETTE

NAME = "=<b>wéiß</b>"


@pytest.fixture
def widget(viewer, dock, run, brain):
    viewer.add_image(brain[0] * (brain[1] > 0), name="a", scale=(2, 2, 2), units=("mm",) * 3)
    run(widget := dock("Segment"))
    return widget


def click(qtbot, table, row, column, modifier=Qt.KeyboardModifier.NoModifier):
    place = table.visualItemRect(table.item(row, column)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, modifier, place)


@pytest.mark.parametrize("ndisplay", [2, 3])
@pytest.mark.window
def test_a_class_is_see_through_once_it_is_unticked(viewer, widget, ndisplay):
    viewer.dims.ndisplay, viewer.layers["a"].visible = ndisplay, False
    viewer.reset_view()

    def coloured():
        return np.count_nonzero(np.ptp(viewer.screenshot(flash=False)[..., :3], axis=-1) > 10)

    assert cells(widget.summary.table)["Name"] == [""] * 4
    everything = coloured()
    widget.summary.table.item(0, 0).setCheckState(Qt.CheckState.Unchecked)
    inside = viewer.layers["a labels"].data > 1
    share = (inside.any(axis=0) if ndisplay == 3 else inside[viewer.dims.current_step[0]]).mean()
    assert coloured() / everything == pytest.approx(share, abs=0.04)


def test_the_palette_stays_distinct_without_red_or_green_cones():
    # Viénot, Brettel and Mollon's projections of linear RGB
    protan = [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]]
    deutan = [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]]
    linear = np.array([QColor(colour).getRgbF()[:3] for colour in PALETTE]) ** 2.2
    for projection in (np.eye(3), protan, deutan):
        seen = rgb2lab(np.clip(linear @ np.transpose(projection), 0, 1) ** (1 / 2.2))
        first, second = np.triu_indices(len(PALETTE), 1)
        assert deltaE_cie76(seen[first], seen[second]).min() > 15


def test_names_reach_the_features_evaluate_and_files(
    viewer, widget, dock, run, settle, brain, tmp_path
):
    labels = viewer.layers["a labels"]
    widget.summary.table.item(3, 1).setText(NAME)
    settle()
    assert labels.features.set_index("index")["name"].to_dict() == {4: NAME}

    widget.summary.export(tmp_path / "c.csv")
    *_, last = csv.DictReader((tmp_path / "c.csv").read_text("utf-8-sig").splitlines())
    assert last["Name"] == f"'{NAME}"
    assert float(last["Volume ml"]) == pytest.approx(0.008 * np.sum(labels.data == 4))

    viewer.add_labels(brain[1], scale=(2, 2, 2), units=("mm",) * 3)
    run(scoring := dock("Evaluate"))
    assert cells(scoring.table)["Class"][-1] == NAME

    labels.save(str(path := tmp_path / "x.nii.gz"), plugin="napari-wrfcm")
    assert nib.load(path).header.extensions[0].json()["names"]["4"] == NAME
    [again] = viewer.open(path, plugin="napari-wrfcm")
    assert again.features["name"].tolist() == [NAME]


def test_names_and_colours_stay_with_their_classes(viewer, widget, run, monkeypatch):
    table, labels = widget.summary.table, viewer.layers["a labels"]
    monkeypatch.setattr(QColorDialog, "getColor", lambda *_: QColor("red"))
    table.item(3, 1).setText(NAME)
    table.cellDoubleClicked.emit(3, 0)
    widget.scope.value = "Every slice"
    run(widget)
    assert (len(viewer.layers), cells(table)["Name"][3]) == (3, NAME)
    assert labels.get_color(4).tolist() == [1, 0, 0, 1]

    widget.classes.value = 5  # Class 4 is another now, so the named result is kept aside.
    run(widget)
    assert NAME not in cells(table)["Name"]
    assert (labels in viewer.layers, labels.visible, labels.data.max()) == (True, False, 4)
    assert (viewer.layers[-1].get_color(3) == labels.get_color(3)).all()


def test_merging_can_be_undone(viewer, widget, qtbot, settle):
    table, labels = widget.summary.table, viewer.layers["a labels"]
    before = labels.data.copy()
    click(qtbot, table, 2, 2)
    click(qtbot, table, 3, 2, Qt.KeyboardModifier.ControlModifier)
    widget.summary.merge_button.native.click()
    settle()
    np.testing.assert_array_equal(labels.data, np.minimum(before, 3))
    assert cells(table)["Label"] == ["1", "2", "3"]
    labels.undo()
    np.testing.assert_array_equal(labels.data, before)


@pytest.mark.window
def test_side_by_side_and_back(viewer, widget, settle):
    viewer.add_points([[0, 0, 0]])
    viewer.scene.camera.zoom *= 2
    before, button = looks(viewer), widget.summary.grid_button
    button.native.click()
    settle()
    assert [x.name for x in viewer.layers if x.visible] == ["a", "a residual", "a labels"]
    assert (viewer.canvas.grid.enabled, button.text) == (True, "Put back")
    assert (viewer.screenshot(flash=False)[..., :3] > 230).all(axis=-1).mean() < 0.02
    button.native.click()
    assert looks(viewer) == before
