"""A run may be stopped at any moment, and the folder that it leaves must still come right."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import tifffile
import zarr
from commands import run, table
from dicoms import save_series
from painting import nuclei
from typer.testing import CliRunner

from napari_wrfcm import fit_together, open_segmentation, segment_chunked
from napari_wrfcm.batch import running
from napari_wrfcm.chunked import job
from napari_wrfcm.cli import app
from napari_wrfcm.segmentation import pooling

HOLD = """
import pathlib, sys
from napari_wrfcm._files import locked
with locked(pathlib.Path(sys.argv[1]), pathlib.Path()):
    print(flush=True)
    input()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for seed, name in enumerate("ab"):
        tifffile.imwrite(f"in/{name}.tif", nuclei(3, seed)[0][:40, :60])


@contextmanager
def killed_at(write):
    """From that write on, nothing reaches the disk: as after a kill, no clean-up does either."""
    count, was_killed = itertools.count(), []

    def mortal(function):
        def call(*arguments, **options):
            if was_killed or next(count) >= write:
                was_killed.append(True)
                raise InterruptedError
            return function(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch, suppress(InterruptedError):
        for name in ("replace", "rename", "unlink", "rmdir", "link"):
            patch.setattr(os, name, mortal(getattr(os, name)))
        yield was_killed


def contents(top):
    return {
        path.relative_to(top): path.read_bytes() for path in Path(top).rglob("*") if path.is_file()
    }


def assert_survives_every_kill(start, resume, top):
    """Stop ``start`` at each write in turn, and compare with a run that was never stopped."""
    Path(top).mkdir(exist_ok=True)
    shutil.copytree(top, "before")
    start()
    expected = contents(top)
    write = 0
    while True:
        shutil.rmtree(top)
        shutil.copytree("before", top)
        with killed_at(write) as was_killed:
            start()
        if not was_killed:
            return write
        resume()
        found = contents(top)
        assert sorted(found) == sorted(expected), write
        assert [name for name in found if found[name] != expected[name]] == [], write
        write += 1


@pytest.mark.parametrize(
    ("before", "line", "top"),
    [
        ("", "segment in -o out -c 2 --fit-together --objects 2", "out"),
        ("", "segment in -o in -c 2", "in"),
        (
            "segment in -o out -c 3 --fit-together --memberships",
            "segment in -o out -c 2 --overwrite",
            "out",
        ),
        ("", "segment v.zarr -o out -c 2", "out"),
    ],
    ids=["fresh", "beside its images", "overwriting", "a store"],
)
def test_a_batch_that_is_killed_at_any_write_ends_as_an_unbroken_one(
    monkeypatch, before, line, top
):
    monkeypatch.setattr(running, "thread_count", lambda: 1)
    zarr.create_array("v.zarr", data=nuclei(3)[0][:40, :60])
    if before:
        run(before)
    writes = assert_survives_every_kill(
        lambda: CliRunner().invoke(app, line.split()), lambda: run(f"{line} --resume"), top
    )
    assert writes > 10
    assert not [path for path in Path(top).iterdir() if "memberships" in path.name]
    assert Path(top, "classes.json").exists() == ("--fit-together" in line)


def test_a_chunked_run_that_is_killed_at_any_write_ends_as_an_unbroken_one(monkeypatch):
    image, plan_of = nuclei(4)[0][:40], job.Plan.of
    monkeypatch.setattr(job, "thread_count", lambda: 1)
    monkeypatch.setattr(job.Plan, "of", lambda *given: replace(plan_of(*given), chunk=(40, 40)))
    segment_chunked(image[::-1], "out/r.zarr", 2)

    def write():
        segment_chunked(image, "out/r.zarr", 2, overwrite=True)

    assert assert_survives_every_kill(write, write, "out") > 30


@pytest.mark.parametrize(
    ("lock", "line"), [("out/.wrfcm.lock", "in"), ("out/.v_segmentation.zarr.lock", "v.zarr")]
)
def test_a_second_writer_is_refused_until_the_first_is_killed(lock, line):
    zarr.create_array("v.zarr", data=nuclei(3)[0])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, lock], **pipes) as first:
        first.stdout.readline()
        assert "Another run is writing" in run(f"segment {line} -o out -c 2", 1)
        first.kill()
    run(f"segment {line} -o out -c 2 --resume")
    assert len(table("out/class_volumes.csv")) >= 2


def test_every_file_of_an_input_is_hashed():
    def pair(seed):
        nib.Nifti1Pair(np.stack([nuclei(3, seed)[0]] * 3), np.eye(4)).to_filename("s.hdr")

    def store(seed):
        zarr.create_array("v.zarr", data=nuclei(3, seed)[0], overwrite=True)

    def world(seed):
        Path("in/a.tfw").write_text(f"1 0 0 -1 {seed} 0")

    for name, save in (("s.hdr", pair), ("v.zarr", store), ("in/a.tif", world)):
        save(0)
        run(line := f"segment {name} -o out -c 2 --resume")
        assert "done before" in run(line)
        save(1)
        assert "other data" in run(line, 1)


def test_a_record_that_hashed_less_is_made_again_without_complaint():
    zarr.create_array("v.zarr", data=nuclei(3)[0])
    run("segment v.zarr -o out -c 2")
    record = json.loads((path := Path("out/v_record.json")).read_text())
    path.write_text(json.dumps(record | {"inputs": [str(Path("v.zarr").resolve()), None, None]}))
    assert "done before" not in run("segment v.zarr -o out -c 2 --resume")
    assert json.loads(path.read_text()) == record


def test_a_shells_pattern_does_not_make_results_into_images():
    run("segment in/a.tif in/b.tif -o in -c 2")
    names = " ".join(map(str, sorted(Path("in").glob("*.tif"))))
    assert "it belongs to the results" in run(f"segment {names} -o in -c 2 --resume")
    assert [row["file"] for row in table("in/class_volumes.csv")][::2] == ["a.tif", "b.tif"]


def test_a_table_says_when_it_mixes_settings():
    assert "different settings" not in run("segment in/a.tif -o out -c 2")
    assert "different settings" in run("segment in/b.tif -o out -c 2 --set phi=6 --resume")
    assert [row["settings"] for row in table("out/class_volumes.csv")][::2] == [
        "phi: None",
        "phi: 6",
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_no_result_drops_out_of_the_table(monkeypatch):
    monkeypatch.setattr("napari_wrfcm._files.LARGEST_JSON", 200)
    Path("in/a.tif").rename(os.fsdecode(b"in/caf\xe9.tif"))
    tifffile.imwrite("in/b.tif", 1e6 + 0.01 * nuclei(3)[0])
    Path("out").mkdir()
    Path("out/lost_record.json").write_text("{")
    assert "lost_record.json is no record" in run("segment in -o out -c 2")
    rows = table("out/class_volumes.csv")
    assert [row["file"] for row in rows][::2] == ["b.tif", "caf\\xe9.tif"]
    assert [float(row["mean"]) - 1e6 for row in rows[:2]] == pytest.approx([0.5, 1.7], abs=0.01)


def test_look_ups_on_disk_grow_as_the_files_do(monkeypatch):
    calls, counts, stat = [], [], os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: calls.append(1) or stat(*a, **k))
    for count in (10, 40):
        for kind, name in (("images", "a"), ("masks", "b")):
            Path(f"{kind}{count}").mkdir()
            for number in range(count):
                shutil.copy(f"in/{name}.tif", f"{kind}{count}/{number}.tif")
        run(line := f"segment images{count} -o out{count} -c 2 --mask masks{count} --overwrite")
        calls.clear()
        run(line)
        counts.append(len(calls))
    assert counts[1] < 4.2 * counts[0]


def test_of_very_many_images_a_rare_bright_class_is_still_found(monkeypatch):
    monkeypatch.setattr(pooling, "MOST_IMAGES", 3)
    images = [nuclei(4, seed)[0] for seed in range(30)]
    images[17] = np.where(nuclei(4)[1] > 0, images[17] + 50, images[17])
    assert fit_together(images, 3).prototypes.ravel() == pytest.approx([50, 170, 220], abs=5)


def test_a_store_gives_its_labels_after_a_chdir(monkeypatch):
    labels = segment_chunked(nuclei(3)[0], "r.zarr", 2).labels[:]
    result = open_segmentation("r.zarr")
    monkeypatch.chdir("in")
    np.testing.assert_array_equal(result.labels[:], labels)


def test_a_series_is_listed_once_when_another_joins_its_folder():
    stack = np.stack([nuclei(3, 0)[0][:40, :60]] * 3)
    for number in (1, 2):
        save_series(Path("scan"), stack + number, number=number, name=f"{number}_{{}}")
        run("segment scan -o out -c 2 --resume")
    files = [row["file"] for row in table("out/class_volumes.csv")]
    assert files == ["scan_series1"] * 2 + ["scan_series2"] * 2


def test_a_series_is_listed_once_when_another_of_its_number_takes_its_name():
    stack = np.stack([nuclei(3, 0)[0][:40, :60]] * 3)

    def add(n):
        save_series(Path("scan"), stack + 10 * n, name=f"{n}_{{}}", SeriesInstanceUID=f"1.2.{n}")

    add(1)
    add(3)
    run("segment scan -o out -c 2")
    add(2)
    for flag, status, series in (("--resume", 1, 2), ("--overwrite", 0, 3)):
        assert CliRunner().invoke(app, f"segment scan -o out -c 2 {flag}").exit_code == status
        rows = [row for row in table("out/class_volumes.csv") if row["label"] == "1"]
        assert len(rows) == len({row["prototype"] for row in rows}) == series
