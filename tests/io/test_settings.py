import csv

import pytest

from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import write_csv

VERSION_1 = """{
  "format": "napari-wrfcm parameters",
  "version": 1,
  "method": "wrfcm-paper",
  "n_classes": 3,
  "color_space": "lab",
  "bias_correction": true,
  "channel_axis": null,
  "slice_axis": 1,
  "rng": 5,
  "options": {
    "phi": 6.5
  }
}
"""
SETTINGS = Settings(
    method="wrfcm-paper",
    n_classes=3,
    color_space="lab",
    bias_correction=True,
    slice_axis=1,
    rng=5,
    options={"phi": 6.5},
)


def test_saves_version_1(tmp_path):
    SETTINGS.save(tmp_path / "p.json")
    assert (tmp_path / "p.json").read_text() == VERSION_1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_loads_version_1_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "p.json").write_bytes(VERSION_1.replace("\n", "\r\n").encode(encoding))
    assert Settings.load(tmp_path / "p.json") == SETTINGS


def test_loads_a_version_1_record(tmp_path):
    (tmp_path / "r.json").write_text(
        '{"format": "napari-wrfcm result", "version": 1, "settings": {"n_classes": "auto"}}'
    )
    assert Settings.load(tmp_path / "r.json") == Settings(n_classes="auto")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("n_classes", "n_clases", "'n_clases'. Did you mean 'n_classes'"),
        ('"phi"', '"phy"', "'phy'. Did you mean 'phi'"),
        ('"version": 1', '"version": 2', "Update napari-wrfcm"),
        ('"version": 1', '"version": "1"', 'must be the number 1, not "1"'),
        ("true", '"no"', "bias_correction must be true or false"),
        ("6.5", "6,5", "line 12"),
        ('"rng"', '"method"', "appears twice"),
        (VERSION_1, "[]", "one JSON object"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    (tmp_path / "p.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(ValueError, match=f"p.json.*{cause}"):
        Settings.load(tmp_path / "p.json")


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", " =a", "größe, a"]
    write_csv(tmp_path / "t.csv", [{"name": name, "=score": -0.5} for name in names])
    header, *rows = csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert header == ["name", "'=score"]
    assert rows == [[f"'{name}", "-0.5"] for name in names[:-1]] + [[names[-1], "-0.5"]]
