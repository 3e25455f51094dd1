from dataclasses import replace

import numpy as np
import pytest
from heads import FLAIR, deep_white, dice, save_head
from scipy import ndimage

from napari_wrfcm import segment_brain


@pytest.fixture(scope="module")
def flair(tmp_path_factory):
    return save_head(tmp_path_factory.mktemp("flair") / "flair.nii", FLAIR)[0]


@pytest.fixture(scope="module")
def patient(head, flair):
    """A T1 in which the lesions look grey, a FLAIR in which they are bright, and their mask."""
    lesions = deep_white(head[1], 6, 3)
    t1 = replace(head[0], data=head[0].data - 55 * lesions)
    return t1, replace(flair, data=flair.data + 90 * lesions), lesions


def test_lesions_are_found_and_kept_out_of_the_grey_volume(patient, head, flair):
    *scans, truth = patient
    found, healthy = (
        segment_brain(scans, lesions=True),
        segment_brain([head[0], flair], lesions=True),
    )
    assert found.lesions.dtype == bool
    assert dice(found.lesions, truth) > 0.9
    assert found.lesion_count == 6
    assert found.lesion_load == pytest.approx(truth.sum() * 2.5**3 / 1000, rel=0.15)
    assert (found.labels[found.lesions] == 3).all()
    np.testing.assert_allclose(found.fractions.sum(axis=0), found.mask, atol=1e-6)
    grey = found.volumes["grey matter"] - healthy.volumes["grey matter"]
    assert abs(grey) < found.lesion_load / 2
    assert found.warnings == []
    assert healthy.lesion_load < 0.2


def test_lesions_that_nobody_asked_for_give_a_warning(patient):
    result = segment_brain(patient[0])
    assert result.lesions is result.lesion_load is result.lesion_count is None
    (warning,) = result.warnings
    assert "as lesions are" in warning


def test_finding_lesions_needs_a_flair(head):
    with pytest.raises(ValueError, match="needs a FLAIR"):
        segment_brain(head[0], lesions=True)


def test_what_a_drawn_lesion_holds_has_no_say(head, tissues):
    volume, drawn = head[0], deep_white(head[1], 1, 9) & ndimage.binary_erosion(tissues.mask)
    dark, bright = (
        segment_brain(replace(volume, data=np.where(drawn, value, volume.data)), lesions=drawn)
        for value in (10, 900)
    )
    np.testing.assert_array_equal(dark.lesions, drawn)
    assert (dark.labels[drawn] == 3).all()
    assert (dark.labels == bright.labels)[tissues.mask].mean() > 0.999
    assert (dark.labels == tissues.labels)[tissues.mask & ~drawn].mean() > 0.97
    assert dark.icv == bright.icv
    assert dark.warnings == []


def test_a_mask_that_cannot_be_of_lesions_is_named_as_the_cause(head, tissues):
    with pytest.raises(ValueError, match="Check the mask of its lesions"):
        segment_brain(head[0], lesions=tissues.mask)
    corner = np.zeros(tissues.mask.shape, bool)
    corner[2:5, 2:5, 2:5] = True
    (warning,) = segment_brain(head[0], lesions=corner).warnings
    assert "100% of the drawn lesions lie outside" in warning


def test_an_empty_lesion_mask_changes_nothing(head, tissues):
    result = segment_brain(head[0], lesions=np.zeros(tissues.mask.shape))
    np.testing.assert_array_equal(result.fractions, tissues.fractions)
    assert (result.lesion_count, result.lesion_load) == (0, 0)
