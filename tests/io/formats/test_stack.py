import pytest
from PIL import Image

from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import read_image


@pytest.fixture
def folder(tmp_path):
    for z in range(1, 13):
        Image.new("L", (4, 3), z).save(tmp_path / f"core2_{z}.png")
    return tmp_path


def test_slices_follow_their_numbers(folder):
    assert read_image(folder, Hints(as_stack=True)).data[:, 0, 0].tolist() == list(range(1, 13))


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [
        ("core2_14.png", (4, 3), "missing between core2_12.png and core2_14.png"),
        ("core2_13.png", (5, 3), r"core2_13.png is uint8 of shape \(3, 5\)"),
        ("overview.png", (4, 3), "overview.png is not named like"),
        ("core3_1.png", (4, 3), "differ in one number"),
    ],
)
def test_what_is_not_one_whole_stack_is_refused(folder, name, size, cause):
    Image.new("L", size).save(folder / name)
    with pytest.raises(ValueError, match=cause):
        read_image(folder, Hints(as_stack=True))
