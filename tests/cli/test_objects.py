import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import tifffile
from commands import run, table
from painting import discs, nuclei

from napari_wrfcm.io.images import read_image


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for count in (4, 7):
        tifffile.imwrite(f"in/{count}.tif", nuclei(count)[0])


def test_a_batch_counts_objects_in_the_typed_unit():
    run("segment in -o out -c 2 --objects 2 --pixel-size 0.5um")
    classes, objects = table("out/class_volumes.csv"), table("out/all_objects.csv")
    assert [(row["unit"], row["objects"]) for row in classes] == [
        ("µm^2", count) for count in ("", "4", "", "7")
    ]
    assert [row["File"] for row in objects] == ["4.tif"] * 4 + ["7.tif"] * 7
    areas = [float(row["Area µm²"]) for row in objects]
    assert sum(areas[4:]) == pytest.approx(float(classes[3]["volume"]))
    assert areas == pytest.approx([np.pi * 25] * 11, rel=0.1)
    for name in ("labels", "objects"):
        assert read_image(Path(f"out/7_{name}.tif")).pixel_size == (pytest.approx(0.25), "µm", 2)


def test_resuming_notices_another_way_to_measure_and_leaves_no_old_table():
    run("segment in -o out -c 2 --objects 2")
    assert "done before" in run("segment in -o out -c 2 --objects 2 --resume")
    for flags in ("--objects 2 --no-split", "--objects 2 --pixel-size 1mm", ""):
        assert "other data or settings" in run(f"segment in -o out -c 2 --resume {flags}", 1)
    run("segment in -o out -c 2 --overwrite")
    assert not list(Path("out").glob("*objects*"))


def test_a_typed_size_overrules_a_pictures_own_and_says_so():
    metadata = {"PhysicalSizeX": 2, "PhysicalSizeY": 2}
    tifffile.imwrite("a.ome.tif", nuclei(3)[0], metadata=metadata)
    assert "was 2 µm, and is now 500 nm" in run("segment a.ome.tif -o out -c 2 --pixel-size 500nm")
    record = json.loads(Path("out/a.ome_record.json").read_text())
    assert record["measuring"] == {"pixel_size": "500 nm"}


def test_another_programs_labels_are_counted_and_scored():
    image, truth = nuclei(6)
    tifffile.imwrite("rgb.tif", np.stack([image, 255 - image, 0 * image], axis=-1))
    tifffile.imwrite("mask.tif", np.uint8(truth > 0))
    tifffile.imwrite("truth.tif", np.uint16(truth))
    assert "6 objects" in run("objects mask.tif --image rgb.tif -o found.tif --csv found.csv")
    first = table("found.csv")[0]
    own = tifffile.imread("found.tif") == 1
    assert float(first["Area pixels"]) == own.sum()
    assert float(first["Mean of channel 1"]) == pytest.approx(255 - image[own].mean())
    assert "6 objects" in run("objects truth.tif --numbered")
    run("evaluate found.tif truth.tif --objects --csv scores.csv")
    assert float(table("scores.csv")[0]["F1 %"]) == 100
    assert "connected pieces" in run("evaluate found.tif mask.tif --objects")


def test_a_series_of_volumes_keeps_its_grid():
    balls = np.uint8(discs((12, 30, 30), [(10, 8, 8), (12, 20, 20)], 5, (2, 1, 1)) > 0)
    volume = nib.Nifti1Image(np.stack([balls, 0 * balls, balls]).T, np.diag([1, 1, 2, 1]))
    volume.header.set_xyzt_units("mm")
    volume.to_filename("balls.nii")
    run("objects balls.nii -o found.nii --csv found.csv")
    rows = table("found.csv")
    assert [row["Time"] for row in rows] == ["0", "0", "2", "2"]
    assert sum(float(row["Volume mm³"]) for row in rows) == pytest.approx(4 * balls.sum())
    np.testing.assert_array_equal(nib.load("found.nii").get_fdata() > 0, volume.get_fdata())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("segment in -o new -c 2 --objects 3", "there are 2 classes"),
        ("segment in -o new -c 2 --drop-border", "need --objects"),
        ("segment in -o new -c 2 --pixel-size 0.5", "needs a unit"),
        ("segment in -o new -c 2 --pixel-size 1x1x2um", "needs 2 numbers"),
        ("objects out/4_labels.tif", "Choose one with --class"),
        ("objects out/4_labels.tif --class 5", "has no class 5"),
    ],
)
def test_what_cannot_be_counted_is_named(line, cause):
    run("segment in/4.tif -o out -c 2")
    assert cause in run(line, 1)
