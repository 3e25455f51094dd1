import json
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import tifffile
import zarr
from commands import run, table
from PIL import Image

from napari_wrfcm import METHODS, add_noise, open_segmentation, segment
from napari_wrfcm.batch import segmenting
from napari_wrfcm.experiments import cases
from napari_wrfcm.phantoms import colour_phantom, flat_phantom


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, flat):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Image.fromarray(flat[0]).save("in/a.png")
    Image.fromarray(flat[1]).save("truth.png")


@pytest.mark.parametrize("command", ["", "segment", "brain", "noise", "compare", "fetch"])
def test_help_loads_nothing_heavy(command):
    line = [sys.executable, "-X", "importtime", "-m", "napari_wrfcm", *command.split(), "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "napari", "qtpy", "scipy", "dask"}


def test_a_volume_from_noise_to_scores(brain):
    affine = np.diag([-1.0, 1, 1.5, 1])
    for name, data in zip(("t1.nii.gz", "truth.nii"), brain, strict=True):
        nib.save(nib.Nifti1Image(data.T, affine), name)
    run("noise t1.nii.gz -o noisy.nii --rician 3")
    run("segment noisy.nii -o out -c 3 --mask truth.nii --memberships --overview --set m=1.8")
    run("evaluate out/noisy_labels.nii.gz truth.nii --mask truth.nii --csv scores.csv")

    assert float(table("scores.csv")[0]["SA %"]) > 90
    assert nib.load("out/noisy_memberships.nii.gz").shape == (48, 56, 40, 3)
    np.testing.assert_array_equal(nib.load("out/noisy_residual.nii.gz").affine, affine)
    assert Image.open("out/noisy_overview.png").width > 500
    record = json.loads(Path("out/noisy_record.json").read_text())
    assert (record["parameters"]["m"], record["parameters"]["bias_correction"]) == (1.8, True)
    assert record["software"].startswith("napari-wrfcm 0.")
    volumes = sum(float(row["volume"]) for row in table("out/class_volumes.csv"))
    assert volumes == 1.5 * np.count_nonzero(brain[1])


def test_evaluate_measures_boundaries_and_sizes():
    for name, end in (("truth.nii", 10), ("labels.nii", 13)):
        slab = np.zeros((30, 200, 200), np.uint8)
        slab[:end] = 1
        nib.save(nib.Nifti1Image(slab, np.diag([2.0, 1, 1, 1])), name)
    said = run("evaluate labels.nii truth.nii --csv scores.csv")
    slab = table("scores.csv")[-1]
    assert (float(slab["HD95 mm"]), float(slab["size %"])) == (6, 30)
    assert f"mean Dice is {20 / 23:.1%} and the accuracy {10 / 13:.1%}" in " ".join(said.split())


def test_a_doubtful_result_is_flagged_and_stays_so():
    for line in ("segment in -o out -c 5", "segment in -o out -c 5 --resume"):
        output = run(line)
        [warning] = json.loads(Path("out/a_record.json").read_text())["warnings"]
        assert "hardly apart" in warning
        assert f"Warning: a.png: {warning}" in output
    assert "Warning" not in run("segment in -o sound -c 4")


def test_a_folder_goes_on_past_a_bad_file_and_resumes(flat):
    Path("in/0 bad.tif").write_text("no picture")
    Image.fromarray(add_noise(colour_phantom(64)[0], gaussian=9)).save("in/a.jpg")
    output = run("segment in -o out", code=1)
    assert "Cannot read 0 bad.tif" in output
    assert "1 of 3 files failed" in output
    np.testing.assert_array_equal(tifffile.imread("out/a_png_labels.tif"), segment(flat[0]).labels)
    assert tifffile.imread("out/a_jpg_residual.tif").shape == (64, 64, 3)

    assert "holds results already" in run("segment in -o out", code=1)
    tifffile.imwrite("in/0 bad.tif", flat[0])
    assert run("segment in -o out --resume").count("done before") == 2
    assert len(table("out/class_volumes.csv")) == 12
    assert "other data or settings" in run("segment in -o out --resume -c 3", code=1)
    run("segment in -o out --overwrite -c 3")
    assert len(table("out/class_volumes.csv")) == 9


def test_an_interrupted_file_is_done_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(segmenting, "write_image", lambda path, _: path.touch() or sys.exit(130))
        run("segment in -o out", code=130)
    assert "done before" not in run("segment in -o out --resume")
    assert tifffile.imread("out/a_labels.tif").max() == 4


def test_overwriting_leaves_nothing_of_the_earlier_run():
    run("segment in -o out --memberships")
    run("segment in -o out --overwrite -c 2")
    assert not Path("out/a_memberships.tif").exists()


def test_results_beside_their_inputs_are_not_inputs():
    run("segment in -o in")
    assert "[1/1]" in run("segment in -o in --overwrite")


def test_nothing_is_overwritten_unasked_and_an_input_never():
    Path("out").mkdir()
    Path("out/a_labels.tif").write_text("mine")
    assert "exists" in run("segment in -o out --resume", code=1)
    assert Path("out/a_labels.tif").read_text() == "mine"
    assert "is an input" in run("noise in/a.png -o in/a.png --gaussian 5 --overwrite", code=1)


def test_zarr_goes_chunk_by_chunk(flat):
    zarr.create_array("in/b.zarr", data=flat[0], chunks=(50, 50))
    run("segment in/b.zarr -o out --overview")
    np.testing.assert_array_equal(
        open_segmentation("out/b_segmentation.zarr").labels, segment(flat[0]).labels
    )
    assert "all" in run("evaluate out/b_segmentation.zarr truth.png")
    assert "done before" in run("segment in/b.zarr -o out --resume")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("segment missing.png -o out", "no file missing.png"),
        ("segment truth.png -o out -c 5", "only 4 distinct"),
        ("segment in -o out -c 0", "n_classes must be"),
        ("segment in -o out --set m=1", "m must be"),
        ("segment in -o out --set m", "NAME=VALUE"),
        ("segment in -o out --seeds truth.png -c 2", "only 2 classes"),
        ("segment in -o out -p truth.png", "Cannot use truth.png"),
        ("noise in/a.png -o b.png", "at least one kind"),
        ("noise in/a.png -o b.png --impulse 20", "share from 0 to 1"),
        ("compare in/a.png --sweep phi=1,2", "needs --truth"),
        ("compare in/a.png --slice 3", "no slice 3"),
        ("methods fcn", "Did you mean 'fcm'"),
    ],
)
def test_bad_input_gets_a_message(line, cause):
    assert cause in run(line, code=1)


def test_compare_and_sweep():
    assert "Reconstructed" in run(
        "compare in/a.png --truth truth.png --csv all.csv --picture all.png"
    )
    rows = table("all.csv")
    assert [row["method"] for row in rows] == list(METHODS)
    assert max(rows, key=lambda row: float(row["SA %"]))["method"] == "wrfcm"
    run(
        "compare in/a.png --truth truth.png --methods wrfcm-paper --sweep phi=2,10"
        " --csv phi.csv --picture phi.png"
    )
    low, high = table("phi.csv")
    assert (low["phi"], high["phi"]) == ("2", "10")
    assert float(low["SA %"]) > float(high["SA %"])
    assert Image.open("all.png").size != Image.open("phi.png").size


def test_reproduce_without_data(monkeypatch):
    monkeypatch.setattr(cases, "flat_phantom", lambda classes, rng: flat_phantom(classes, 64, rng))
    assert "brainweb: skipped" in run("reproduce -o out --seeds 2")
    assert len(table("out/synthetic.csv")) == 2 * len(METHODS)
    assert float(table("out/synthetic.csv")[0]["SA sd"]) > 0
    names = {"synthetic", "residuals", "convergence", "phi_sweep"}
    assert {p.name for p in Path("out").iterdir()} == {
        f"{n}.{e}" for n in names for e in ("csv", "png")
    }


def test_reproduction_finds_the_public_data(public_data):
    loaders = (cases.synthetic, cases.brain_slices, cases.photographs, cases.satellite_maps)
    assert [len(load(public_data)) for load in loaders] == [5, 5, 5, 2]


def test_fetch_prints_paths_and_the_citation(brainweb_site):
    output = run("fetch --modality PD --noise 1 --non-uniformity 0")
    assert "pd_icbm_normal_1mm_pn1_rf0.raws.gz" in output
    assert "Cocosco" in output


def test_demo_without_a_screen():
    assert "white matter" in run("demo --no-window")
    assert tifffile.imread("wrfcm-demo/labels.tif").max() == 3
    assert "wrfcm-demo-2" in run("demo --no-window")
