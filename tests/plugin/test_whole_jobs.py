"""Three jobs from the files to the end, in a real window of a laptop's size."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import table
from painting import nuclei
from panels import answer_dialogs, assert_shows, cells, drag, sheet_cells, type_into
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableWidget

from napari_wrfcm import add_noise
from napari_wrfcm.phantoms import flat_phantom

pytestmark = pytest.mark.window


@pytest.fixture
def look(viewer, qtbot, settle, tmp_path):
    """Check that a panel needs no scrolling, and leave a screenshot in the test's folder."""
    viewer.window.resize(1366, 768)

    def look(panel, name):
        settle()
        qtbot.wait(300)
        viewer.screenshot(str(tmp_path / f"{name}.png"), canvas_only=False, flash=False)
        assert panel.native.isVisible()
        assert panel.native.window().height() == 768
        for scroller in (panel.scroller, *panel.native.findChildren(QTableWidget)):
            assert scroller.horizontalScrollBar().maximum() == 0
            assert scroller.verticalScrollBar().maximum() == 0

    return look


def test_count_the_nuclei_of_three_images(
    viewer, dock, run, settle, look, qtbot, tmp_path, monkeypatch
):
    counts = {"well 1": 5, "well 2": 8, "well 3": 11}
    for seed, (name, count) in enumerate(counts.items()):
        tifffile.imwrite(tmp_path / f"{name}.tif", nuclei(count, seed)[0])
        viewer.open(tmp_path / f"{name}.tif")
    segment = dock("Segment")
    segment.image.value, segment.classes.value = viewer.layers["well 1"], 2
    run(segment)
    segment.summary.table.item(1, 1).setText("nuclei")
    look(segment, "segment")
    assert [x.name for x in viewer.layers if x.visible] == ["well 1", "well 1 labels"]

    segment.measure_button.native.click()
    measure = dock("Measure")
    settle()
    type_into(measure.pixel_size.numbers, "0.5")
    measure.pages.setCurrentIndex(1)
    run(measure.objects)
    look(measure, "objects")
    assert measure.objects.choices.of.current_choice == "class 2 nuclei"
    assert measure.objects.headline.value.startswith("5 objects")
    assert "⚠" not in measure.objects.notes.value
    sheet, objects = measure.objects.sheet, viewer.layers["well 1 objects"]
    assert_shows(sheet_cells(sheet)["Area µm²"], 0.25 * np.bincount(objects.data.ravel())[1:])

    sheet.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    place = sheet.visualRect(sheet.model().index(1, 1)).center()
    qtbot.mouseClick(sheet.viewport(), Qt.MouseButton.LeftButton, pos=place)
    look(measure, "one object")
    assert (objects.selected_label, objects.show_selected_label) == (4, True)
    assert objects.get_value(viewer.scene.camera.center[-2:], world=True) == 4

    batch = dock("Batch")
    batch.counts.value = True
    run(batch)
    look(batch, "batch")
    shown = sheet_cells(batch.sheet)
    assert shown["Class"] == ["1", "2 nuclei"] * 3
    assert shown["Objects"][1::2] == ["5", "8", "11"]
    suggested = answer_dialogs(monkeypatch, tmp_path / "nuclei.csv")
    batch.objects_button.native.click()
    assert suggested == [str(tmp_path / "all images objects.csv")]
    rows = table(tmp_path / "nuclei.csv")
    assert [row["File"] for row in rows] == [x for x, n in counts.items() for _ in range(n)]
    assert [float(row["Area µm²"]) for row in rows] == pytest.approx([25 * np.pi] * 24, rel=0.1)


def test_phase_fractions_over_a_folder(viewer, dock, run, settle, look, tmp_path, monkeypatch):
    (folder := tmp_path / "alloy").mkdir()
    truths = {f"{name}.tif": flat_phantom(3, 128, seed)[1] for seed, name in enumerate("abc")}
    truths["c.tif"] = np.maximum(truths["c.tif"], 2)  # It lacks the first phase.
    for name, truth in truths.items():
        tifffile.imwrite(folder / name, add_noise(70 * truth, gaussian=10))
    (folder / "broken.tif").write_bytes(b"II*\0 not a picture")
    viewer.open(folder / "a.tif")
    segment = dock("Segment")
    segment.classes.value = 3
    run(segment)
    for row, name in enumerate(["pore", "ferrite", "carbide"]):
        segment.summary.table.item(row, 1).setText(name)
    measure = dock("Measure")
    settle()
    type_into(measure.pixel_size.numbers, "250 nm")
    measure.pixel_size.unit.value = "µm"
    type_into(measure.pixel_size.numbers, "0.25")
    look(measure, "classes")
    areas = np.bincount(viewer.layers["a labels"].data.ravel())[1:] / 16
    assert_shows(cells(measure.classes.table)["Area µm²"], areas)
    assert_shows(cells(segment.summary.table)["Area µm²"], areas)
    assert not segment.summary.warnings.value
    assert viewer.canvas.overlays.scale_bar.visible
    assert (str(viewer.layers.units[-1]), viewer.layers.extent.step[-1]) == ("micrometer", 0.25)

    batch = dock("Batch")
    batch.images.value, batch.source_folder.value = "A folder", folder
    run(batch)
    look(batch, "folder")
    assert "⚠ broken.tif" in batch.summary.value
    shown = sheet_cells(batch.sheet)
    assert shown["Class"] == ["1 pore", "2 ferrite", "3 carbide"] * 3
    true = np.ravel([np.bincount(one.ravel(), minlength=4)[1:] / 16 for one in truths.values()])
    np.testing.assert_allclose(batch.sheet.table["Area µm²"], true, rtol=0.01, atol=0.5)
    answer_dialogs(monkeypatch, tmp_path / "phases.csv")
    batch.export_button.native.click()
    *rows, failed = table(tmp_path / "phases.csv")
    assert (failed["file"], bool(failed["warnings"])) == ("broken.tif", True)
    written = table(folder / "wrfcm results" / "class_volumes.csv")
    assert [row["volume"] for row in rows] == [row["volume"] for row in written]


def test_save_close_reopen_and_go_on_painting(
    viewer, dock, run, settle, look, tmp_path, monkeypatch, make_napari_viewer, qtbot
):
    truth = np.repeat([1, 2, 3], 40)[None].repeat(120, axis=0)
    scene = truth.copy()
    scene[20:36, 10:26] = scene[80:96, 10:26] = 3  # Two stains, which are no phase
    tifffile.imwrite(tmp_path / "a.tif", add_noise(np.uint8(60 * scene), gaussian=8))
    viewer.open(tmp_path / "a.tif")
    mask = viewer.add_shapes([[(5, 2), (115, 117)]], name="specimen", visible=False)
    segment = dock("Segment")
    segment.classes.value, segment.mask.value = 3, mask
    run(segment)
    segment.summary.table.item(0, 1).setText("=pores")
    segment.brush.take("Correct")
    drag(viewer, [(24, 14), (32, 22)])
    settle()
    viewer.layers["a labels"].data_setitem((np.array([60]), np.array([100])), 1)
    answer_dialogs(monkeypatch, tmp_path / "monday")
    segment.work.save_button.native.click()
    look(segment, "saved")
    before, figures = viewer.layers["a labels"].data.copy(), cells(segment.summary.table)
    assert (before[20:36, 10:26] == 1).all()
    viewer.close()

    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    viewer.open(tmp_path / "monday.wrfcm", plugin="napari-wrfcm")
    _, segment = viewer.window.add_plugin_dock_widget("napari-wrfcm", "Segment")
    qtbot.waitUntil(lambda: segment.runner.message.value == "Opened monday.wrfcm.")
    settle()
    labels = viewer.layers["a labels"]
    np.testing.assert_array_equal(labels.data, before)
    assert cells(segment.summary.table) == figures
    assert (segment.classes.value, segment.mask.value.name) == (3, "specimen")
    assert Path(segment.image.value.source.path) == tmp_path / "a.tif"
    assert not segment.summary.warnings.value

    segment.brush.button.native.click()
    drag(viewer, [(84, 14), (92, 22)])
    run(segment)
    viewer.screenshot(str(tmp_path / "reopened.png"), canvas_only=False, flash=False)
    [labels] = [layer for layer in viewer.layers if "labels" in layer.name]
    expected = truth * (before > 0)
    expected[60, 100] = 1
    assert np.mean(labels.data == expected) > 0.999
    assert (labels.data[60, 100], cells(segment.summary.table)["Name"][0]) == (1, "=pores")
