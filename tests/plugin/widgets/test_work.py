import json
import shutil
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import tifffile
from painting import nuclei
from panels import answer_dialogs, cells, type_into
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_wrfcm.plugin.widgets.work.files import FIND, USE, WITHOUT

IMAGE = nuclei(6)[0]
VERSION_1 = Path(__file__).with_name("work-version-1.wrfcm")


@pytest.fixture
def saved(viewer, dock, run, settle, tmp_path):
    """Save a day's work, and leave the viewer empty."""
    (folder := tmp_path / "study").mkdir()
    tifffile.imwrite(folder / "a.tif", IMAGE)
    viewer.open(folder / "a.tif")
    widget = dock("Segment")
    widget.classes.value, widget.keep_classes.value = 2, True
    widget.brush.take("Teach")
    widget.seeds.value.paint((20, 20), 2)
    run(widget)
    widget.summary.table.item(1, 1).setText("nuclei")
    measure = dock("Measure")
    settle()
    type_into(measure.pixel_size.numbers, "0.5")
    run(measure.objects)
    viewer.layers["a objects"].fill((20, 20), 0)
    settle()
    widget.work.save(folder / "work")
    state = snapshot(viewer), widget.settings(), measure.objects.headline.value
    viewer.layers.clear()
    widget.classes.value = 5
    widget.reset()
    return widget, folder / "work.wrfcm", state


def snapshot(viewer):
    return [
        (x.name, x.visible, x.scale.tolist(), x.units, np.asarray(x.data).tolist())
        for x in viewer.layers
        if "residual" not in x.name
    ]


def answer(*texts):
    """Press a button of each question in turn. Returns the questions, once they have come."""
    questions = []

    def press():
        if (box := QApplication.activeModalWidget()) is None:
            QTimer.singleShot(10, press)
            return
        questions.append(box.text())
        if len(questions) < len(texts):
            QTimer.singleShot(10, press)
        wanted = texts[len(questions) - 1]
        next(one for one in box.buttons() if one.text().replace("&", "") == wanted).click()

    QTimer.singleShot(10, press)
    return questions


def test_all_comes_back_also_when_the_folder_has_moved(viewer, saved, dock, run, settle, tmp_path):
    widget, path, (layers, settings, count) = saved
    widget.work.open(Path(shutil.move(path.parent, tmp_path / "moved")) / path.name)
    settle()
    assert (snapshot(viewer), widget.settings()) == (layers, settings)
    assert (widget.seeds.value.name, dock("Measure").objects.headline.value) == ("a seeds", count)
    assert not widget.summary.warnings.value
    run(widget)
    assert [x.name for x in viewer.layers if "labels" in x.name or "objects" in x.name] == [
        "a labels",
        "a objects",  # They were edited, and so stay.
    ]
    assert cells(widget.summary.table)["Name"] == ["", "nuclei"]


def test_a_moved_image_is_asked_for(viewer, saved, settle, tmp_path, monkeypatch):
    widget, path, (layers, *_) = saved
    path.with_name("a.tif").rename(tmp_path / "renamed.tif")
    questions = answer("Cancel")
    with pytest.raises(ValueError, match="Nothing was opened"):
        widget.work.open(path)
    assert (questions, len(viewer.layers)) == (
        [f"'a' is no longer at {path.with_name('a.tif')}."],
        0,
    )
    answer_dialogs(monkeypatch, tmp_path / "renamed.tif")
    answer(FIND)
    widget.work.open(path)
    settle()
    assert snapshot(viewer) == layers


def test_a_changed_image_is_used_only_if_the_user_says_so(viewer, saved, settle):
    widget, path, _ = saved
    tifffile.imwrite(path.with_name("a.tif"), IMAGE[::-1])
    questions = answer(USE)
    widget.work.open(path)
    settle()
    assert "has changed since" in questions[0]
    assert "'a' has changed since this run" in widget.summary.warnings.value


def test_without_its_image_no_stroke_or_label_is_lost(viewer, saved, settle):
    widget, path, (layers, *_) = saved
    tifffile.imwrite(path.with_name("a.tif"), IMAGE[:50])
    questions = answer(WITHOUT)
    widget.work.open(path)
    settle()
    assert "has the shape (50, 120)" in questions[0]
    assert snapshot(viewer) == layers[1:]
    assert widget.runner.message.value == "Opened work.wrfcm, without 'a'."


def test_pixels_that_no_file_holds_are_saved_too(viewer, dock, run, settle, tmp_path, brain):
    nib.save(nib.Nifti1Image(brain[0].T, np.diag([2, 2, 3, 1])), tmp_path / "t1.nii")
    [scan] = viewer.open(tmp_path / "t1.nii", plugin="napari-wrfcm")
    scan.data = scan.data + 1
    run(dock("Simulate noise"))
    widget = dock("Segment")
    for widget.scope.value in ("Current slice", "3-D"):
        run(widget)
    viewer.add_points([[0, 0, 0]], name="marks")
    widget.work.save(tmp_path / "w.wrfcm")
    assert "It cannot hold 'marks'" in widget.runner.message.value
    viewer.layers.remove("marks")
    before, figures = snapshot(viewer), cells(widget.summary.table)
    viewer.layers.clear()
    widget.work.open(tmp_path / "w.wrfcm")
    settle()
    assert (snapshot(viewer), cells(widget.summary.table)) == (before, figures)
    assert widget.bias.value
    widget.summary.result.save(str(tmp_path / "labels.nii"), plugin="napari-wrfcm")
    np.testing.assert_allclose(nib.load(tmp_path / "labels.nii").affine, np.diag([2, 2, 3, 1]))


def test_a_failed_save_leaves_the_last_one(viewer, saved, monkeypatch):
    widget, path, _ = saved
    before = path.read_bytes()
    viewer.add_image(IMAGE)

    def full(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="No space"):
        widget.work.save(path)
    assert path.read_bytes() == before
    assert sorted(one.name for one in path.parent.iterdir()) == ["a.tif", "work.wrfcm"]


def test_a_damaged_or_later_file_is_named_and_changes_nothing(viewer, saved):
    widget, path, _ = saved
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    content = json.loads(files["work.json"])
    del content["layers"][-1]["place"]
    for change, cause in (({"version": 2}, "Update napari-wrfcm"), ({}, "damaged")):
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in (files | {"work.json": json.dumps(content | change)}).items():
                archive.writestr(name, data)
        with pytest.raises(ValueError, match=cause):
            widget.work.open(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        widget.work.open(path)
    assert not viewer.layers


def test_work_of_version_1_opens(viewer, dock, run, settle):
    widget = dock("Segment")
    widget.work.open(VERSION_1)
    settle()
    assert cells(widget.summary.table)["Name"] == ["", "nuclei"]
    assert (widget.mask.value.name, widget.seeds.value.name) == ("field", "a seeds")
    assert dock("Measure").pixel_size.numbers.value == "0.5"
    run(widget)
    labels = widget.summary.result.data
    assert (labels[20, 20], labels[20, 75], labels[45, 60], labels[90, 90]) == (1, 2, 2, 0)
