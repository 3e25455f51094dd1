import base64
import io
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from commands import run, table
from heads import T2, save_head, tissues_of
from PIL import Image

from napari_wrfcm import read_volume, segment_brain, write_volume
from napari_wrfcm.cli.heads import find_heads

MARKUP = "=1+<img src=x onerror=alert(1)>&amp;"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).touch()
    return Path(path)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.headings, self.links, self.is_heading = [], [], False
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.is_heading = tag == "h2"
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.is_heading:
            self.headings.append(data)


def test_a_folder_gives_maps_a_table_and_a_report_with_the_doubtful_first(head):
    volume = head[0]
    shutil.copy(volume.path, made("in/a.nii.gz"))
    nib.save(nib.load(volume.path).slicer[..., 42:], "in/cut.nii")
    nib.save(nib.load(volume.path).slicer[..., 50:55], f"in/{MARKUP}.nii")
    write_volume("in/truth.nii", tissues_of(head[1]), like=volume)
    output = run("brain in -o out", code=1)
    assert "truth.nii: skipped, since it holds labels" in output
    assert "use plain segment" in output

    expected = segment_brain(volume)
    for name, data in {
        "dseg": expected.labels,
        "desc-brain_mask": expected.mask,
        "label-GM_probseg": expected.fractions[1],
        "desc-corrected": expected.corrected,
        "desc-bias": expected.bias_field,
        "desc-residual": expected.residual,
    }.items():
        written = read_volume(f"out/a_{name}.nii.gz")
        np.testing.assert_array_equal(written.data, data)
        np.testing.assert_array_equal(written.affine, volume.affine)
    rows = table("out/brain_volumes.csv")
    assert [(row["file"], row["status"]) for row in rows] == [
        (f"'{MARKUP}.nii", "failed"),
        ("a.nii.gz", "passed"),
        ("cut.nii", "doubtful"),
    ]
    assert float(rows[1]["CSF ml"]) == pytest.approx(expected.volumes["CSF"], abs=0.01)

    page = Page("out/report.html")
    assert page.headings == [MARKUP, "cut", "a"]
    pictures = [base64.b64decode(x.removeprefix("data:image/jpeg;base64,")) for x in page.links]
    assert [Image.open(io.BytesIO(picture)).size for picture in pictures] == [(1140, 760)] * 2

    assert "--resume" in run("brain in -o out", code=1)
    assert run("brain in/a.nii.gz in/cut.nii -o out --resume").count("done before") == 2
    assert "other data or settings" in run("brain in/a.nii.gz -o out --resume --slice-axis 0", 1)
    assert "Use the brain command" in run("segment in/a.nii.gz -o o -p out/a_dseg_record.json", 1)


def test_a_bids_tree_gives_derivatives(head):
    shutil.copy(head[0].path, made("raw/sub-01/ses-a/anat/sub-01_ses-a_T1w.nii.gz"))
    save_head("raw/sub-01/ses-a/anat/sub-01_ses-a_acq-thick_T2w.nii", T2, step=(2.5, 2.5, 4))
    shutil.copy(head[0].path, made("raw/sub-02/anat/sub-02_T1w.nii.gz"))
    Path("raw/dataset_description.json").write_text('{"Name": "Raw"}')
    assert "another BIDS dataset" in run("brain raw -o raw --overwrite", code=1)

    assert "has 0 T2w scans" in run("brain raw -o raw/derivatives/w --with T2w", code=1)
    top = Path("raw/derivatives/w")
    assert json.loads((top / "dataset_description.json").read_text())["DatasetType"] == "derivative"
    assert "1\tCerebrospinal Fluid\tCSF\t3" in (top / "dseg.tsv").read_text()
    names = {path.name for path in top.glob("sub-01/ses-a/anat/*")}
    for ending in ("dseg", "label-WM_probseg", "desc-brain_mask", "desc-corrected_T2w"):
        assert f"sub-01_ses-a_{ending}.nii.gz" in names
    assert "sub-01_ses-a_desc-corrected_T1w.json" in names

    run("brain raw/sub-02 -o raw/derivatives/w --resume")
    assert [row["status"] for row in table(top / "brain_volumes.csv")] == ["passed", "passed"]


def test_which_scans_of_a_tree_are_taken(capsys):
    for name in (
        "sub-1/anat/sub-1_run-1_part-mag_T1w.nii",
        "sub-1/anat/sub-1_run-1_part-phase_T1w.nii",
        "sub-1/anat/sub-1_run-2_T1w.nii.gz",
        "sub-1/anat/sub-1_run-2_T1w.json",
        "sub-1/anat/sub-1_T2w.nii",
        "sub-2/anat/sub-2_T2w.nii",
        "sub-3/anat/sub-3_FLAIR.nii",
        "derivatives/other/sub-1/anat/sub-1_T1w.nii",
    ):
        made(f"raw/{name}")
    assert [head.scan.stem for head in find_heads([Path("raw")], [], None)] == [
        "sub-1/anat/sub-1_run-1_part-mag",
        "sub-1/anat/sub-1_run-2",
        "sub-2/anat/sub-2",
    ]
    assert "sub-3" in capsys.readouterr().err
    with pytest.raises(ValueError, match="one BIDS tree"):
        find_heads([Path("raw"), made("t1.nii")], [], None)


def test_a_corrected_mask_is_used_again(head):
    mask = tissues_of(head[1]) > 0
    write_volume("mask.nii", mask, like=head[0])
    run(f"brain {head[0].path} -o out --mask mask.nii --no-bias-correction")
    np.testing.assert_array_equal(read_volume("out/head_dseg.nii.gz").data > 0, mask)
    assert not list(Path("out").glob("*bias*"))
