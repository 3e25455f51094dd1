import pytest

from napari_wrfcm.batch.companions import Companions
from napari_wrfcm.batch.inputs import Input
from napari_wrfcm.io import bids
from napari_wrfcm.io.formats import Hints


@pytest.mark.parametrize(
    ("stem", "ending", "name"),
    [
        ("sub-1", "_desc-brain_mask.json", "sub-1_desc-brain_mask.json"),
        ("a/sub-1_desc-preproc", "_dseg.nii.gz", "a/sub-1_desc-preproc_dseg.nii.gz"),
        ("sub-1_desc-preproc", "_desc-brain_mask.json", "sub-1_desc-preprocBrain_mask.json"),
        ("sub-1_run-2_desc-x", "_label-GM_probseg.nii", "sub-1_run-2_label-GM_desc-x_probseg.nii"),
        (
            "sub-1_space-a_res-2",
            "_space-b_label-GM_probseg.nii",
            "sub-1_space-b_label-GM_desc-a2_probseg.nii",
        ),
    ],
)
def test_a_derivative_of_a_derivative_has_each_entity_once_and_in_order(stem, ending, name):
    assert bids.joined(stem, ending) == name


@pytest.mark.parametrize(
    ("scan", "mask"),
    [
        ("sub-1_ses-a_T1w", "sub-1_ses-a_desc-brain_mask"),
        ("sub-1_ses-a_run-1_desc-preproc_T1w", "sub-1_ses-a_desc-brain_mask"),
        ("sub-1_ses-a_run-2_T1w", "sub-1_ses-a_run-2_desc-brain_mask"),
        ("sub-1_ses-a_space-MNI_desc-preproc_T1w", "sub-1_ses-a_space-MNI_desc-brain_mask"),
        ("sub-1_ses-a_space-other_T1w", None),
        ("sub-10_ses-a_T1w", None),
    ],
)
def test_a_mask_is_found_by_its_entities(tmp_path, scan, mask):
    (folder := tmp_path / "sub-1/ses-a/anat").mkdir(parents=True)
    for part in (
        "desc-brain",
        "run-2_desc-brain",
        "space-MNI_desc-brain",
        "label-L",
        "desc-ribbon",
    ):
        (folder / f"sub-1_ses-a_{part}_mask.nii.gz").touch()
    masks = Companions(tmp_path, "mask", Hints(), is_optional=True)
    found = masks.path_for(Input(tmp_path / f"{scan}.nii", scan, name=scan))
    assert found == (mask and folder / f"{mask}.nii.gz")
