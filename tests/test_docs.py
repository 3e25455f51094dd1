"""Run each page's examples in order, on small files that have the names which they use."""

import re
import shlex
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import typer.main
import zarr
from commands import run
from heads import FLAIR, T2, save_head, tissues_of
from painting import strokes_on
from skimage.io import imsave

import napari_wrfcm
from napari_wrfcm import add_noise, load_model, read_volume, write_volume
from napari_wrfcm.brain.atlas import atlas_file
from napari_wrfcm.cli import app
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.phantoms import brain_phantom, flat_phantom

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|json)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    clean, truth = flat_phantom(4, 96)
    pictures = [add_noise(clean, gaussian=12, rng=seed) for seed in range(7)]
    names = "micrograph", "images/a", "images/b", "later/c", "slices/1", "slices/2"
    for name, picture in zip(names, pictures, strict=False):
        (folder / name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(folder / f"{name}.tif", picture)
    (folder / "seeds").mkdir()
    tifffile.imwrite(folder / "seeds/a.tif", strokes_on(truth, every=18))
    tifffile.imwrite(folder / "series.tif", pictures)
    imsave(folder / "noisy.png", pictures[0])
    imsave(folder / "truth.png", truth, check_contrast=False)
    zarr.create_array(folder / "stack.zarr", data=np.array(pictures))

    clean, truth = brain_phantom((32, 40, 36))
    for name, data in (("ct", add_noise(clean, gaussian=8)), ("specimen", truth)):
        nibabel.save(nibabel.Nifti1Image(data, np.eye(4)), folder / f"{name}.nii.gz")
    t1, shares = save_head(folder / "t1.nii.gz", step=(3, 3, 3))
    save_head(folder / "t2.nii.gz", T2, step=(3, 3, 3))
    write_volume(folder / "tissues.nii.gz", tissues_of(shares), like=t1)
    save_head(folder / "flair.nii.gz", FLAIR, step=(3, 3, 3))
    white = read_volume(atlas_file("wm"))
    write_volume(folder / "regions.nii.gz", white.data > white.data.max() / 2, like=white)
    anatomy = "bids/sub-01/anat/sub-01"
    for name, copy in (("t1", "scans/a"), ("t1", f"{anatomy}_T1w"), ("t2", f"{anatomy}_T2w")):
        (folder / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / f"{name}.nii.gz", folder / f"{copy}.nii.gz")
    (folder / "bids/dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.9.0"}')
    return folder


def run_in_shell(line):
    words = shlex.split(line, comments=True)
    for script in (word for word in words if word.endswith(".py")):
        assert (ROOT / script).is_file()
    if words[:2] == ["napari-wrfcm", "reproduce"]:  # It takes minutes, so only its flags are read.
        typer.main.get_command(app).commands["reproduce"].make_context("reproduce", words[2:])
    elif words[0] == "napari-wrfcm":
        run(" ".join(words[1:]))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "json":
            Path("example.json").write_text(text, "utf-8")
            (load_model if "napari-wrfcm classes" in text else Settings.load)("example.json")
        else:
            for line in text.splitlines():
                run_in_shell(line)


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"^::: napari_wrfcm\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M
    )
    assert sorted(listed) == sorted(napari_wrfcm.__all__)


def test_the_readme_links_to_pages_that_exist():
    targets = re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).is_file()] == []
