from pathlib import Path

import numpy as np
import pytest
from dicoms import save_frames, save_series

from napari_wrfcm.batch.companions import Companions
from napari_wrfcm.batch.inputs import Input
from napari_wrfcm.io.formats import Hints

MASK = np.ones((3, 8, 10), np.uint8)
A, B = (Input(Path(name, "1.dcm"), name, name=name) for name in "ab")


def masks_in(folder):
    return Companions(folder, "mask", Hints()).among([A, B])


def test_a_dicom_file_named_after_one_scan_serves_no_other(tmp_path):
    save_frames(tmp_path / "a.dcm", MASK, range(3), Modality="SEG")
    assert masks_in(tmp_path).path_for(A).name == "a.dcm"
    with pytest.raises(ValueError, match="has none"):
        masks_in(tmp_path).path_for(B)
    save_frames(tmp_path / "b_mask.dcm", MASK, range(3), Modality="SEG")
    assert masks_in(tmp_path).path_for(B).name == "b_mask.dcm"


@pytest.mark.parametrize("count", [1, 3])
def test_a_folder_with_one_series_serves_all(tmp_path, count):
    save_series(tmp_path, MASK[:count], name="{}.dcm")
    assert [masks_in(tmp_path).path_for(one) for one in (A, B)] == [tmp_path] * 2
