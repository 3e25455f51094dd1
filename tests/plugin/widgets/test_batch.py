import shutil
import threading

import pytest
import tifffile
from commands import run as command
from commands import table
from painting import nuclei
from panels import sheet_cells
from skimage.io import imsave

from napari_wrfcm.batch import segmenting
from napari_wrfcm.phantoms import colour_phantom
from napari_wrfcm.plugin.widgets.segment import job


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for count in (3, 4, 5):
        tifffile.imwrite(f"in/{count}.tif", nuclei(count, count)[0])
    return tmp_path / "in"


@pytest.fixture
def batch(dock):
    widget = dock("Batch")
    widget.inputs.classes.value, widget.counts.value = 2, True
    return widget


def hold(monkeypatch, module, name, call):
    """Make one call of a function wait. Returns the events that it has begun, and may go on."""
    function, calls, begun, go = getattr(module, name), [], threading.Event(), threading.Event()

    def waiting(*arguments):
        calls.append(1)
        if len(calls) == call:
            begun.set()
            go.wait(60)
        return function(*arguments)

    monkeypatch.setattr(module, name, waiting)
    return begun, go


def test_a_folder_gives_the_commands_files(batch, run, folder):
    batch.images.value, batch.source_folder.value = "A folder", folder
    batch.file_size.value = "2 µm"
    run(batch)
    command("segment in -o out -c 2 --fit-together --objects 2 --pixel-size 2um")
    for name in ("class_volumes.csv", "all_objects.csv"):
        assert table(folder / "wrfcm results" / name) == table(f"out/{name}")
    batch.file_size.value = "3 µm"
    run(batch)
    assert "Tick 'Replace earlier results'" in batch.summary.value
    assert not sheet_cells(batch.sheet)
    batch.overwrite.value = True
    run(batch)
    assert batch.sheet.table["Area µm²"].sum() == 9 * 3 * 100 * 120


@pytest.mark.parametrize("images", ["All open images", "A folder"])
def test_doubtful_shared_classes_are_warned_of(viewer, batch, run, folder, images):
    for path in folder.iterdir():
        viewer.add_image(tifffile.imread(path))
    batch.images.value, batch.source_folder.value, batch.inputs.classes.value = images, folder, 5
    run(batch)
    assert batch.summary.value.count("⚠ All images: Classes ") == 1
    assert "hardly apart" in batch.summary.value


def test_a_folders_table_is_of_the_files_and_choices_that_there_are(batch, run, settle, folder):
    (folder / "drug").mkdir()
    shutil.copy(folder / "3.tif", folder / "drug")
    imsave(folder / "4.png", nuclei(4)[0])
    batch.images.value, batch.source_folder.value, batch.recursive.value = "A folder", folder, True
    run(batch)
    for name in ("4.png", "5.tif"):
        (folder / name).unlink()
    run(batch)
    assert sheet_cells(batch.sheet)["Image"][::2] == ["3.tif", "4.tif", "drug/3.tif"]
    assert [row["file"] for row in table(folder / "wrfcm results/class_volumes.csv")].count(
        "4.tif"
    ) == 2
    batch.source_folder.value = folder / "drug"
    settle()
    assert (sheet_cells(batch.sheet), batch.export_button.enabled) == ({}, False)


def test_a_mask_layer_serves_every_file(viewer, batch, run, folder):
    viewer.open(folder / "3.tif")
    batch.inputs.mask.value = viewer.add_shapes([[(-0.5, -0.5), (49.5, 59.5)]])
    batch.images.value, batch.source_folder.value = "A folder", folder
    run(batch)
    assert batch.sheet.table.groupby("Image")["Pixels"].sum().tolist() == [3000] * 3


def test_a_cancelled_folder_goes_on(batch, run, folder, monkeypatch, qtbot):
    batch.images.value, batch.source_folder.value = "A folder", folder
    begun, go = hold(monkeypatch, segmenting, "class_table", 2)
    batch.run()
    qtbot.waitUntil(begun.is_set, timeout=60_000)
    batch.runner.cancel_button.native.click()
    assert "What is finished stays" in batch.runner.message.value
    go.set()
    run(batch)
    assert sheet_cells(batch.sheet)["Objects"][1::2] == ["3", "4", "5"]


def test_a_bad_open_image_is_named_and_the_table_follows_the_layers(
    viewer, batch, run, settle, dock
):
    first = viewer.add_image(nuclei(3)[0], name="a")
    viewer.add_image(colour_phantom(40)[0], name="colour")
    viewer.add_image(nuclei(5)[0], name="b")
    run(batch)
    assert "⚠ colour: " in batch.summary.value
    assert sheet_cells(batch.sheet)["Objects"] == ["", "3", "", "5"]
    viewer.layers["a objects"].fill((20, 20), 0)
    viewer.layers.remove("b")
    settle()
    assert sheet_cells(batch.sheet)["Objects"] == ["", "2"]
    run(batch)
    assert sheet_cells(batch.sheet)["Objects"] == ["", "2"]
    batch.choices.split.value = False
    run(batch)
    assert "Your edits are not in this count" in batch.summary.value
    segment = dock("Segment")
    segment.image.value, segment.classes.value = first, 3
    run(segment)
    assert "other classes than the batch's" in batch.summary.value


def test_cancel_keeps_the_finished_images_and_names_the_rest(
    viewer, batch, settle, monkeypatch, qtbot
):
    for name in "abc":
        viewer.add_image(nuclei(3)[0], name=name)
    begun, go = hold(monkeypatch, job, "fulfil", 2)
    batch.run()
    qtbot.waitUntil(
        lambda: begun.is_set() and "2 of 3: b" in batch.runner.bar.native.format(), timeout=60_000
    )
    batch.runner.cancel_button.native.click()
    go.set()
    batch.check()
    settle()
    assert sheet_cells(batch.sheet)["Image"] == ["a", "a"]
    assert list(batch.findings.failures) == ["b", "c"]
