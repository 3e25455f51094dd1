"""One model for a folder of images."""

import json
import threading
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from commands import run, table
from painting import strokes_on

import napari_wrfcm
from napari_wrfcm import add_noise, load_model, segment
from napari_wrfcm.batch import running
from napari_wrfcm.io.images import read_image
from napari_wrfcm.phantoms import texture_phantom

LEVELS = np.array([0, 40, 100, 160, 220])
PHASES = {"a": (1, 2), "b": (2, 3), "c": (3, 4)}


def stripes(phases, width=64):
    truth = np.tile(np.take(phases, np.arange(width) // 16 % len(phases)), (48, 1))
    return add_noise(np.uint8(LEVELS[truth]), gaussian=8, rng=width), truth


@pytest.fixture(autouse=True)
def truths(tmp_path, monkeypatch):
    """Write images of which none has every phase."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    made = {name: stripes(phases, 64 + 9 * phases[0]) for name, phases in PHASES.items()}
    for name, (image, _) in made.items():
        tifffile.imwrite(f"in/{name}.tif", image)
    return {name: truth for name, (_, truth) in made.items()}


def accuracy(name, truth, folder="out"):
    return np.mean(tifffile.imread(f"{folder}/{name}_labels.tif") == truth)


@pytest.mark.parametrize("flags", ["-c 6", "-c 6 --method fcm-s1"])
def test_doubtful_shared_classes_are_warned_of_once(flags):
    output = run(f"segment in -o out --fit-together {flags}")
    assert output.count("Warning: all images: ") == output.count("hardly apart") == 1


@pytest.mark.parametrize("flags", ["-c 4", "-c auto", "-c 4 --method fcm-s1"])
def test_fitted_together_a_label_means_one_phase(truths, flags):
    assert "Warning" not in run(f"segment in -o out --fit-together {flags}")
    assert min(accuracy(name, truth) for name, truth in truths.items()) > 0.99
    np.testing.assert_allclose(load_model("out/classes.json").prototypes[:, 0], LEVELS[1:], atol=4)
    assert [row["pixels"] == "0" for row in table("out/class_volumes.csv")[:4]] == [0, 0, 1, 1]


def test_names_that_are_typed_in_later_reach_the_table():
    run("segment in -o out --fit-together")
    load_model("out/classes.json").named(list("wxyz")).save("out/classes.json")
    assert run("segment in -o out --fit-together --resume").count("done before") == 3
    assert [row["name"] for row in table("out/class_volumes.csv")] == list("wxyz") * 3


@pytest.mark.parametrize("damaged", [{"format": "something"}, "text"])
def test_a_record_with_damaged_classes_stops_no_other_file(damaged):
    run("segment in -o out --fit-together")
    record = json.loads(Path("out/a_record.json").read_text())
    record["settings"]["model"] = damaged
    Path("out/a_record.json").write_text(json.dumps(record))
    said = run("segment in/c.tif -o out --overwrite --model out/classes.json")
    assert "the labels of a.tif stand for other classes" in " ".join(said.split())
    assert len(table("out/class_volumes.csv")) == 12


@pytest.mark.parametrize("flags", ["-c 2", "-c 2 --fit-together"])
def test_a_table_of_unlike_classes_is_pointed_out(flags):
    assert "other classes" not in run("segment in -o out --fit-together")
    said = run(f"segment in/c.tif -o out --overwrite {flags}")
    assert "the labels of a.tif, b.tif stand for other classes" in " ".join(said.split())


def test_another_bit_depth_spoils_no_other_image(truths):
    tifffile.imwrite("in/d.tif", stripes((1, 2, 3, 4))[0] * np.uint16(257))
    assert "d.tif has no part in the classes" in run("segment in -o out --fit-together")
    assert min(accuracy(name, truth) for name, truth in truths.items()) > 0.99
    assert {row["file"] for row in table("out/class_volumes.csv") if row["warnings"]} == {"d.tif"}


def test_seeds_of_any_image_number_the_classes(truths):
    Path("seeds").mkdir()
    for name, truth in truths.items():
        tifffile.imwrite(f"seeds/{name}.tif", np.uint8((5 - truth) * (np.arange(48) == 9)[:, None]))
    run("segment in -o out --fit-together --seeds seeds")
    assert min(accuracy(name, 5 - truth) for name, truth in truths.items()) > 0.99


def test_the_painted_images_teach_texture_to_the_rest():
    for folder in ("textures", "seeds"):
        Path(folder).mkdir()
    images, truths = zip(*(texture_phantom(160, seed) for seed in range(3)), strict=True)
    for name, image in enumerate(images):
        tifffile.imwrite(f"textures/{name}.tif", image)
    line = "segment textures -o out -c 3 --fit-together --seeds seeds"
    assert "No image has seeds" in run(line, 1)
    tifffile.imwrite("seeds/0.tif", strokes_on(truths[0], (1, 2)))
    tifffile.imwrite("seeds/1.tif", strokes_on(truths[1], (3,)))
    run(line)
    run("segment textures/2.tif -o later --model out/classes.json")
    labels = tifffile.imread("later/2_labels.tif")
    np.testing.assert_array_equal(labels, tifffile.imread("out/2_labels.tif"))
    assert np.mean(labels == truths[2]) > 0.85


def test_scans_of_unequal_gain_share_their_classes(brain):
    image, truth = brain
    nibabel.save(nibabel.Nifti1Image(np.uint8(truth > 0), np.eye(4)), "mask.nii")
    for name, gain in (("x", 1), ("y", 3.5)):
        nibabel.save(nibabel.Nifti1Image(np.float32(image) * gain, np.eye(4)), f"{name}.nii")
    assert "times as bright" in run(
        "segment x.nii y.nii -o out -c 3 --mask mask.nii --fit-together"
    )
    alone = segment(image, 3, mask=truth > 0, bias_correction=True).labels
    for name in "xy":
        labels = nibabel.load(f"out/{name}_labels.nii.gz").get_fdata()
        assert np.mean((labels == alone)[truth > 0]) > 0.97


def test_a_resumed_study_keeps_its_model_and_survives_bad_files():
    Path("in/bad.tif").write_text("no image")
    tifffile.imwrite("in/rgb.tif", np.dstack([stripes(p)[0] for p in PHASES.values()]))
    output = run("segment in -o out --fit-together", code=1)
    assert "bad.tif has no part" in output
    assert "rgb.tif has no part in the classes. It has 2 axes and 3 channels" in output
    saved, (image, truth) = Path("out/classes.json").read_text(), stripes((1, 4))
    tifffile.imwrite("in/d.tif", image)
    assert run("segment in -o out --fit-together --resume", code=1).count("done before") == 3
    assert (Path("out/classes.json").read_text(), accuracy("d", truth)) == (saved, 1)
    assert "has 4 classes" in run("segment in -o out --fit-together --resume -c 3", code=1)


def test_a_model_reaches_the_table_the_labels_and_the_record(truths):
    model = segment(stripes((1, 2, 3, 4))[0], 4).model
    model.named(["=a", "b", "c", "d"]).save("m.json")
    nibabel.save(nibabel.Nifti1Image(np.dstack([stripes((2, 3))[0]] * 9), np.eye(4)), "in/v.nii")
    run("segment in -o out --model m.json")
    rows = table("out/class_volumes.csv")
    assert [row["name"] for row in rows[:4]] == ["'=a", "b", "c", "d"]
    mean = tifffile.imread("in/a.tif")[tifffile.imread("out/a_labels.tif") == 2].mean()
    assert float(rows[1]["mean"]) == pytest.approx(mean, abs=0.01)
    assert read_image(Path("out/v_labels.nii.gz")).class_names[2] == "b"
    run("segment in/c.tif -o again -p out/a_record.json")
    assert accuracy("c", truths["c"], "again") > 0.99
    replace(model, edges="gradual").save("m.json")
    assert "other data or settings" in run("segment in -o out --model m.json --resume", code=1)
    for flags in ("-c 3", "--fit-together", "--color-space lab"):
        assert "model" in run(f"segment in -o other --model m.json {flags}", code=1)


def test_a_series_has_rows_for_each_time_point():
    frames = np.stack([stripes(phases)[0] for phases in ((1, 1, 1, 4), (1, 4, 4, 4))])
    tifffile.imwrite("t.tif", frames, imagej=True, metadata={"axes": "TYX"})
    run("segment t.tif -o out -c 2")
    rows = [(row["time"], row["label"], row["share"]) for row in table("out/class_volumes.csv")]
    assert rows == [("0", "1", "0.75"), ("0", "2", "0.25"), ("1", "1", "0.25"), ("1", "2", "0.75")]


def test_small_files_run_at_once_and_are_reported_in_order(monkeypatch):
    together = threading.Barrier(3, timeout=60)

    def waiting(*arguments, **options):
        together.wait()
        return segment(*arguments, **options)

    monkeypatch.setattr(running, "thread_count", lambda: 3)
    monkeypatch.setattr(napari_wrfcm, "segment", waiting)
    lines = run("segment in -o out -c 2").splitlines()
    assert [line[:11] for line in lines] == ["[1/3] a.tif", "[2/3] b.tif", "[3/3] c.tif"]


def test_no_other_split_is_advised_since_none_is_saved():
    tifffile.imwrite("even.tif", stripes((1, 2, 3), 48)[0])
    assert "try that split" in " ".join(segment(tifffile.imread("even.tif"), 2).warnings)
    assert "that you want, paint seeds." in " ".join(run("segment even.tif -o out -c 2").split())
