import numpy as np
import pytest

from napari_wrfcm.image import Image
from napari_wrfcm.io.truths import scorable


def merged(values, rule="auto", found=3):
    truth = scorable(Image.plain(np.array([values])), None, rule, found)
    return truth.data[0].tolist(), " ".join(truth.notes)


def test_freesurfers_labels_become_tissues():
    classes, note = merged([0, 4, 43, 3, 42, 17, 1028, 2, 41, 253, 999])
    assert classes == [0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 0]
    assert "FreeSurfer" in note
    assert "count as 0: 999" in note


def test_numbered_objects_become_a_foreground():
    classes, note = merged(list(range(60)), found=2)
    assert classes == [0] + [1] * 59
    assert "59 objects" in note


def test_other_surplus_classes_are_kept_and_pointed_out():
    values = [0, 1, 2, 3, 4] * 3
    classes, note = merged(values, found=2)
    assert classes == values
    assert "more classes (4) than the result (2)" in note
    assert merged(values, "none", found=2) == (values, "")


def test_groups():
    assert merged([0, 1, 2, 5, 6, 9], " 2+9, 1+5-6")[0] == [0, 2, 1, 2, 2, 1]
    for rule, cause in [("1,1+2", "two groups"), ("1;2", "such as"), ("1,", "such as")]:
        with pytest.raises(ValueError, match=cause):
            merged([1, 2], rule)
