import gzip
import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import tifffile
from commands import run, table
from dicoms import PATIENT, save_series
from PIL import Image

from napari_wrfcm.batch import segmenting

TRUTH = np.broadcast_to(np.uint8(np.arange(32) // 16 + 1), (6, 32, 32))
STACK = np.uint8(np.random.default_rng(0).normal(70.0 * TRUTH, 5))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, data=STACK[0]):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(data).save(path)


def save_volume(path, data, affine=None):
    nib.Nifti1Image(data.T, np.diag([2, 2, 2, 1]) if affine is None else affine).to_filename(path)


def top_rows(count):
    return np.uint8(np.indices((32, 32))[0] < count)


@pytest.mark.parametrize(
    ("where", "option"),
    [
        ("masks/{}.png", "masks"),
        ("masks/mask_{}.tif", "masks"),
        ("in/{}_mask.png", "in"),
        ("masks/{}.png", "masks/*.png"),
        ("in/{}-outline.png", "{name}-outline.png"),
        ("in/{}-outline.png", "in/*-outline.png"),
    ],
)
def test_a_mask_for_each_image(where, option):
    for name, rows in (("a", 10), ("ab", 20), ("c", 0)):
        save(f"in/{name}.png")
        if rows:
            save(where.format(name), top_rows(rows))
    output = run(f"segment in -o out -c 2 --mask {option}", code=1)
    assert "c.png: It needs one mask file" in output
    assert "1 of 3 files failed" in output
    for name, rows in (("a", 10), ("ab", 20)):
        np.testing.assert_array_equal(
            tifffile.imread(f"out/{name}_labels.tif"), TRUTH[0] * top_rows(rows)
        )


def test_all_that_is_skipped_is_named_and_subfolders_are_mirrored():
    for name in ("in/a.png", "in/x/a.png", "in/y/z/a.png"):
        save(name)
    Path("in/notes.txt").touch()
    output = run("segment in -o in/out -c 2")
    assert "notes.txt: it is no image" in output
    assert "x: subfolders are searched only with --recursive" in output
    run("segment in -o in/out -c 2 --recursive --resume")
    results = {row["result"] for row in table("in/out/class_volumes.csv")}
    assert results == {"a_labels.tif", "x/a_labels.tif", "y/z/a_labels.tif"}


def test_an_unforeseen_failure_stops_only_its_own_file(monkeypatch):
    save("in/a.png")
    save("in/b.png")
    read = segmenting.read_image
    monkeypatch.setattr(
        segmenting, "read_image", lambda p, h: read(p, h) if p.stem == "b" else {}[0]
    )
    assert "a.png: Unexpected KeyError" in run("segment in -o out -c 2", code=1)
    assert Path("out/b_labels.tif").exists()


def test_the_denoised_and_the_corrected_image():
    shaded = np.float32(STACK[0] * np.linspace(0.75, 1.25, 32)[:, None])
    save("a.tif", shaded)
    run("segment a.tif -o out -c 2 --denoised --corrected")
    denoised, residual, corrected = (
        tifffile.imread(f"out/a_{role}.tif") for role in ("denoised", "residual", "corrected")
    )
    np.testing.assert_allclose(denoised + residual, shaded, atol=1e-3)
    assert corrected[:, 20:].std() < shaded[:, 20:].std() / 2


def test_numbered_slices_and_their_masks_as_stacks():
    for z, plane in enumerate(STACK):
        save(f"core/{z}.png", plane)
        save(f"masks/{z}.png", top_rows(10 + z))
    run("segment core -o out -c 2 --stack --mask masks")
    labels = tifffile.imread("out/core_labels.tif")
    np.testing.assert_array_equal(labels, TRUTH * [top_rows(10 + z) for z in range(6)])


def test_each_dicom_series_is_a_result_and_no_output_names_the_patient():
    save_series(Path("visit"), STACK, name="a{}", number=3)
    files = save_series(Path("visit"), STACK[:4], name="b{}.dcm", number=7)
    output = run("segment visit -o out -c 2 --overview --denoised")
    assert nib.load("out/visit_series3_labels.nii.gz").header.get_zooms() == (1, 2, 3)
    assert nib.load("out/visit_series7_labels.nii.gz").shape == (32, 32, 4)
    for path in Path("out").iterdir():
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert PATIENT[:8] not in f"{output}{path}{content}"
    max(files).unlink()
    output = run("segment visit -o out -c 2 --overview --denoised --resume", code=1)
    assert output.count("done before") == 1


def test_series_in_folders_of_one_name_keep_their_subject():
    for subject in ("p1", "p2"):
        save_series(Path(subject, "T1"), STACK)
    run("segment p1/T1 p2/T1 -o out -c 2")
    assert {row["file"] for row in table("out/class_volumes.csv")} == {"p1_T1", "p2_T1"}


@pytest.mark.parametrize("axis", [None, 0, 3])
def test_a_fourth_axis_is_time_with_a_note_unless_it_is_named(axis):
    save_volume("a.nii", np.stack([STACK, 255 - STACK]))
    output = run("segment a.nii -o out -c 2" + f" --channel-axis {axis}" * (axis is not None))
    assert nib.load("out/a_labels.nii.gz").ndim == (4 if axis is None else 3)
    assert ("taken for time" in output) == (axis is None)
    assert ("for time" in str(json.loads(Path("out/a_record.json").read_text())["notes"])) == (
        axis is None
    )


def test_a_plane_stays_a_plane_with_an_area_and_a_shear_keeps_the_volume():
    sheared = np.array([[2, 0, 0, 0], [0, 2, 1, 0], [0, 0, 2, 0], [0, 0, 0, 1]])
    save_volume("plane.nii", STACK[0])
    save_volume("sheared.nii", STACK, sheared)
    run("segment plane.nii sheared.nii -o out -c 2")
    assert nib.load("out/plane_labels.nii.gz").shape == (32, 32)
    sizes = [(float(row["volume"]), row["unit"]) for row in table("out/class_volumes.csv")]
    assert sizes == [(4 * 512, "mm^2")] * 2 + [(8 * 6 * 512, "mm^3")] * 2


def test_a_truth_is_placed_merged_and_scored_where_it_is_known():
    save_volume("labels.nii", TRUTH)
    split = np.float32(np.where(np.arange(32)[:, None] < 9, TRUTH, TRUTH + 10))
    split[0] = np.nan
    save_volume("truth.nii", split[..., 5:], nib.affines.from_matvec(2 * np.eye(3), (10, 0, 0)))
    assert "counts as empty" in run("evaluate labels.nii truth.nii")
    assert "resampled" in run("evaluate labels.nii truth.nii --merge 1+11,2+12 --csv a.csv")
    assert (table("a.csv")[0]["SA %"], table("a.csv")[0]["pixels"]) == (
        str(round(100 * 5 * 27 / (5 * 27 + 6 * 5), 3)),
        str(32 * (5 * 27 + 6 * 5)),
    )
    save_volume("whole.nii", split)
    assert "more classes (4)" in run("evaluate labels.nii whole.nii")
