from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import SimpleITK
from heads import dice, save_head

from napari_wrfcm import read_volume, segment_brain, write_volume
from napari_wrfcm.brain.atlas import atlas_file
from napari_wrfcm.brain.regions import Parcellation


@pytest.fixture(scope="module")
def turned(tmp_path_factory):
    path = tmp_path_factory.mktemp("turned") / "head.nii"
    volume, _ = save_head(path, turn=(20, -10, 15), size=0.82, step=(2, 2, 3))
    return volume, segment_brain(volume)


def read(path):
    return SimpleITK.ReadImage(str(path), SimpleITK.sitkFloat32)


def values(image):
    return SimpleITK.GetArrayFromImage(image)


def test_modulated_maps_keep_each_volume(turned):
    maps = turned[1].in_atlas_space(modulated=True)
    millilitres = maps.data.sum(axis=(1, 2, 3), dtype=float) * np.prod(maps.spacing) / 1000
    np.testing.assert_allclose(millilitres, list(turned[1].volumes.values()), rtol=0.01)


def test_plain_maps_lie_on_the_atlas(turned, tmp_path):
    maps = turned[1].in_atlas_space()
    assert maps.data.sum(axis=0).max() < 1.0001
    write_volume(tmp_path / "white.nii", maps.data[2], like=maps)
    assert nib.load(tmp_path / "white.nii").header.get_value_label("sform_code") == "mni"
    white = read(tmp_path / "white.nii")
    template = values(SimpleITK.Resample(read(atlas_file("wm")), white))
    assert dice(values(white) > 0.5, template > template.max() / 2) > 0.88


def test_itk_applies_the_transforms_both_ways(turned, tmp_path):
    volume, result = turned
    maps = result.in_atlas_space()
    result.save_transforms(tmp_path / "to.h5", tmp_path / "from.h5")
    write_volume(tmp_path / "own.nii", result.fractions[2], like=volume)
    write_volume(tmp_path / "mni.nii", maps.data[2], like=maps)
    own, mni = read(tmp_path / "own.nii"), read(tmp_path / "mni.nii")
    to_atlas, back = (SimpleITK.ReadTransform(str(tmp_path / n)) for n in ("to.h5", "from.h5"))
    np.testing.assert_allclose(
        values(SimpleITK.Resample(own, mni, to_atlas)), values(mni), atol=0.02
    )
    assert dice(values(SimpleITK.Resample(mni, own, back)) > 0.5, values(own) > 0.5) > 0.95
    with pytest.raises(ValueError, match=r"must end in \.h5"):
        result.save_transforms(tmp_path / "to.mat")


def test_the_hemispheres_add_up_and_left_is_left(head, tissues):
    rows = tissues.regions().set_index("region")
    for tissue, ml in tissues.volumes.items():
        halves = rows.loc[["left hemisphere", "right hemisphere"], f"{tissue} ml"]
        assert halves.sum() == pytest.approx(ml)
        assert halves.iloc[0] == pytest.approx(ml / 2, rel=0.1)
    # The atlas's are 8 ml each, and this head is 0.9 as wide.
    assert rows.loc["left lateral ventricle", "CSF ml"] == pytest.approx(8 * 0.9**3, rel=0.25)

    right = tissues.mask.copy()
    right[..., : right.shape[2] // 2 - 3] = False  # x runs to the subject's right.
    rows = segment_brain(head[0], right).regions().set_index("region")["grey matter ml"]
    assert rows["left hemisphere"] < 0.25 * rows["right hemisphere"]


@pytest.fixture
def atlas(tmp_path):
    """The template's white matter: 3 on the left, and 70000 on the right."""
    white = read_volume(atlas_file("wm"))
    is_right = np.arange(white.data.shape[2]) > white.data.shape[2] // 2
    labels = (white.data > white.data.max() / 2) * np.where(is_right, 70000, 3)
    write_volume(tmp_path / "atlas.nii", labels, like=white)
    return read_volume(tmp_path / "atlas.nii")


def test_an_atlas_gives_named_regions(turned, atlas):
    atlas.path.with_suffix(".tsv").write_text("index\tname\n0\tnothing\n3\tLeft white\n")
    table = turned[1].regions(atlas.path)
    rows = table[table["label"].notna()]
    assert list(rows["region"]) == ["Left white", "label 70000"]
    assert list(rows["label"]) == [3, 70000]
    np.testing.assert_allclose(rows["white matter ml"], table["white matter ml"][:2], rtol=0.2)
    assert (rows["grey matter ml"] < 0.2 * rows["white matter ml"]).all()
    assert list(turned[1].regions(atlas, {70000: "R"})["region"][-2:]) == ["label 3", "R"]


def test_names_that_count_from_0_are_refused(atlas, tmp_path):
    atlas, names = (
        replace(atlas, data=np.searchsorted([0, 3, 70000], atlas.data)),
        tmp_path / "a.tsv",
    )
    names.write_text("index\tname\n0\tLeft\n1\tRight\n")
    with pytest.raises(ValueError, match="counts the regions from 0"):
        Parcellation.read(atlas, names)
    names.write_text("index\tname\n0\tBackground\n1\tLeft\n")
    assert Parcellation.read(atlas, names).names == {1: "Left", 2: "label 2"}


def test_an_atlas_of_another_space_is_refused_with_the_cause(tissues, atlas):
    z, y, x = atlas.origin
    for change, cause in [
        ({"origin": (0, 0, 0)}, "not in MNI space: 100% of its labels lie outside"),
        ({"origin": (z, y + 12, x)}, "not in MNI space"),
        ({"data": atlas.data / 7}, "whole numbers"),
        ({"data": read_volume(atlas_file("t1")).data.astype(int)}, "holds intensities"),
        ({"data": 0 * atlas.data}, "no labels"),
        ({"data": np.stack([atlas.data] * 2)}, "one volume"),
    ]:
        with pytest.raises(ValueError, match=cause):
            tissues.regions(replace(atlas, **change))
