import base64
import io
import json
import shutil
from html.parser import HTMLParser
from importlib.metadata import version
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from commands import run, table
from heads import CT, FLAIR, T2, deep_white, save_head, tissues_of
from PIL import Image
from scipy import ndimage

from napari_wrfcm import read_volume, segment_brain, write_volume
from napari_wrfcm.cli.cohort import write_summaries
from napari_wrfcm.cli.heads import find_heads
from napari_wrfcm.io.settings import Settings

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


def test_a_study_gets_a_papers_table(head, tissues, tmp_path):
    volume = head[0]
    shutil.copy(volume.path, made("raw/sub-01/ses-a/anat/sub-01_ses-a_T1w.nii.gz"))
    flair, _ = save_head("flair.nii", FLAIR)
    lesions = deep_white(head[1], 2, 2)
    path = "raw/sub-01/ses-a/anat/sub-01_ses-a_FLAIR.nii"
    write_volume(path, flair.data + 90 * lesions, like=flair)
    Path("raw/participants.tsv").write_text(
        f"participant_id\tage\tscore\tstatus\nsub-01\t007\t-1.50\t{MARKUP}\n", "utf-8"
    )
    maps = tissues.in_atlas_space()
    write_volume("lobes.nii", np.uint8(5 * (maps.data[1] > 0.5)), like=maps)
    Path("lobes.tsv").write_text(f"index\tname\n5\t{MARKUP}\n", "utf-8")
    run("brain raw -o out --lesions --atlas lobes.nii")

    (row,) = table("out/brain_volumes.csv")
    assert list(row)[:7] == [
        *("file", "result", "subject", "session"),
        *("age", "score", "participant status"),
    ]
    assert list(row.values())[2:8] == ["sub-01", "ses-a", "007", "-1.50", f"'{MARKUP}", "passed"]
    ml = {name[:-3]: float(cell) for name, cell in row.items() if name.endswith(" ml")}
    assert ml["intracranial"] == pytest.approx(tissues.icv, rel=0.01)
    assert ml["brain"] == ml["brain with CSF"]
    assert ml["brain with CSF"] - ml["CSF"] == pytest.approx(ml["brain without CSF"], abs=0.01)
    share = 100 * ml["grey matter"] / ml["intracranial"]
    assert float(row["grey matter % of intracranial"]) == pytest.approx(share, abs=0.01)
    assert row["lesion count"] == "2"
    assert table("out/brain_regions.csv")[-1]["region"] == f"'{MARKUP}"

    stem = "out/sub-01/ses-a/anat/sub-01_ses-a"
    assert read_volume(f"{stem}_label-L_mask.nii.gz").data[lesions].mean() > 0.9
    modulated = read_volume(
        f"{stem}_space-MNI152NLin2009aSym_label-GM_desc-modulated_probseg.nii.gz"
    )
    assert modulated.data.sum() * 1.5**3 / 1000 == pytest.approx(ml["grey matter"], rel=0.01)
    assert Path(f"{stem}_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.h5").is_file()
    methods = Path("out/report.html").read_text("utf-8").partition("Methods")[2]
    for fact in (f"SimpleITK {version('SimpleITK')}", "Lesions were found", "lobes.nii", "Fonov V"):
        assert fact in methods
    assert "overruled" not in methods


def test_a_drawn_lesion_and_an_overruled_refusal_are_recorded(head):
    ct, _ = save_head(made("in/ct.nii"), CT)
    write_volume("in/ct_lesions.nii", lesions := deep_white(head[1], 1, 3), like=ct)
    line = "brain in -o out --lesion-mask in --no-atlas-space"
    assert "To go on all the same" in run(line, code=1)
    run(f"{line} --force --resume")
    (row,) = table("out/brain_volumes.csv")
    assert (row["status"], row["lesion count"]) == ("doubtful", "1")
    assert "as in a CT" in row["overruled"]
    np.testing.assert_array_equal(read_volume("out/ct_label-L_mask.nii.gz").data, lesions)
    assert not list(Path("out").glob("*MNI*"))


def test_mending_one_session_leaves_the_others_as_they_were(head, tissues, monkeypatch):
    for place in ("sub-1/ses-a", "sub-1/ses-b"):
        shutil.copy(head[0].path, made(f"raw/{place}/anat/{place.replace('/', '_')}_T1w.nii.gz"))
    mask, name = ndimage.binary_erosion(tissues.mask), "fix/sub-1_ses-b_desc-brain_mask.nii"
    write_volume(made(name), mask, like=head[0])
    quick = "-o out --no-atlas-space"

    def sizes():
        return [float(row["brain ml"]) / 2.5**3 * 1000 for row in table("out/brain_volumes.csv")]

    expected = pytest.approx([tissues.mask.sum(), mask.sum()], abs=1)
    assert "has no mask for it" in run(f"brain raw/sub-1 {quick} --mask {name}")
    assert sizes() == expected
    assert "done before" in run(f"brain raw/sub-1/ses-b {quick} --mask fix --resume")
    assert run(f"brain raw {quick} --resume").count("done before") == 2
    assert sizes() == expected

    run(f"brain raw/sub-1/ses-a {quick} --lesions --overwrite", code=1)
    assert sizes() == expected
    assert "an earlier run's figures" in table("out/brain_volumes.csv")[0]["remarks"]
    one_file = "raw/sub-1/ses-a/anat/sub-1_ses-a_T1w.nii.gz"
    assert "results of a BIDS tree" in run(f"brain {one_file} {quick} --overwrite", code=1)
    assert "which was not given again" in run(f"brain raw/sub-1/ses-b {quick} --overwrite")
    monkeypatch.chdir("raw/sub-1")
    assert [one.scan.stem for one in find_heads([Path()], [], None)] == [
        "sub-1/ses-a/anat/sub-1_ses-a",
        "sub-1/ses-b/anat/sub-1_ses-b",
    ]


def test_one_lesion_mask_is_never_taken_for_several_people(head):
    for name in ("in/a.nii.gz", "in/b.nii.gz", "drawn.nii.gz"):
        shutil.copy(head[0].path, made(name))
    assert "lesions of 2 people" in run("brain in -o out --lesion-mask drawn.nii.gz", code=1)
    assert "none of these scans" in run("brain in -o out --lesion-mask typo/{name}.nii", code=1)


def record(name, grey, **more):
    volumes = {"CSF": 250.0, "grey matter": grey, "white matter": 1200.0 - grey}
    left = {f"{tissue} ml": ml / 2 for tissue, ml in volumes.items()}
    facts = {"volumes": volumes, "likeness": 0.7, "warnings": [], "outputs": []}
    facts |= {"icv": 1500.0, "regions": [{"region": "left hemisphere", **left}]}
    return Settings(n_classes="brain").record(source=f"{name}.nii", **facts | more)


def test_a_scan_that_stands_out_in_the_cohort_is_marked():
    greys = {"a": 690.0, "b": 700.0, "c": 715.0, "d": 680.0, "odd": 480.0}
    write_summaries(Path(), {name: record(name, grey) for name, grey in greys.items()}, {})
    marks = [row["stands out"] for row in table("brain_volumes.csv")]
    assert marks[:4] == [""] * 4
    assert "grey matter % of intracranial is 32.0, and the cohort's median 46.0" in marks[4]
    assert Page("report.html").headings[0] == "odd"


def test_a_record_of_the_release_without_intracranial_volume_stays_in_the_table():
    earlier = record("old", 700.0)
    del earlier["icv"], earlier["regions"]
    write_summaries(Path(), {"a": earlier, "b": record("new", 690.0)}, {})
    old, new = table("brain_volumes.csv")
    assert (old["brain ml"], old["intracranial ml"], new["intracranial ml"]) == (
        "1450.0",
        "",
        "1500.0",
    )
    assert "An earlier release" in old["remarks"]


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
