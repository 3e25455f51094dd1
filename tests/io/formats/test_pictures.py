import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_wrfcm.io.formats.pictures import read_picture, write_picture
from napari_wrfcm.io.inputs import read_labels

GREY = np.arange(30, dtype=np.uint8).reshape(5, 6)
RGB = np.dstack([GREY, GREY * 2, GREY * 3])


@pytest.mark.parametrize(
    ("name", "data", "channel_axis"),
    [
        ("a.png", GREY, None),
        ("a.PNG", GREY * np.uint16(2000), None),
        ("a.bmp", RGB, 2),
        ("a.tif", RGB, 2),
        ("a.tif", RGB.T.astype(np.float32), None),
        ("a.tif", RGB.astype(np.uint16), None),
        ("a.tiff", RGB.T, 0),
        ("a.tif", np.stack([RGB, RGB]), 3),
    ],
)
def test_round_trip(tmp_path, name, data, channel_axis):
    write_picture(tmp_path / name, data, channel_axis)
    picture = read_picture(tmp_path / name)
    np.testing.assert_array_equal(picture.data, data, strict=True)
    assert picture.channel_axis == channel_axis


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_grey_stored_as_rgb_with_alpha(tmp_path, ending):
    Image.fromarray(np.dstack([GREY] * 4)).save(tmp_path / f"a.{ending}")
    picture = read_picture(tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(picture.data, GREY)
    np.testing.assert_array_equal(picture.opaque, GREY > 0)


@pytest.mark.parametrize("ending", ["png", "tif", "bmp"])
def test_palette_gives_colours_for_an_image_and_indices_for_labels(tmp_path, ending):
    image = Image.fromarray(GREY % 2).convert("P")
    image.putpalette([255, 0, 0, 0, 0, 255])
    image.save(path := tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(read_picture(path).data[0, :2] > 0, [[1, 0, 0], [0, 0, 1]])
    np.testing.assert_array_equal(read_labels(path), GREY % 2)


def test_lzw_and_imagej_stacks(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    np.testing.assert_array_equal(read_picture(tmp_path / "lzw.tif").data, GREY)
    metadata = {"axes": "ZCYX", "spacing": 3, "unit": "um"}
    stack = np.stack([RGB.T] * 4)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    picture = read_picture(tmp_path / "a.tif")
    write_picture(tmp_path / "ome.tif", picture.data, 1, like=picture)
    for one in (picture, read_picture(tmp_path / "ome.tif")):
        assert (one.channel_axis, one.spacing, one.unit) == (1, (3, 0.5, 0.5), "µm")
        np.testing.assert_array_equal(one.data, stack)


def test_pages_appended_one_by_one_are_a_stack(tmp_path):
    for page in RGB.T:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    np.testing.assert_array_equal(read_picture(tmp_path / "a.tif").data, RGB.T)
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((9, 9), np.uint8), append=True)
    with pytest.raises(ValueError, match="4 separate images"):
        read_picture(tmp_path / "a.tif")


def test_cmyk_is_read_as_rgb(tmp_path):
    Image.fromarray(RGB).convert("CMYK").save(tmp_path / "a.tif")
    np.testing.assert_array_equal(read_picture(tmp_path / "a.tif").data, RGB)


@pytest.mark.parametrize("ending", ["png", "jpg", "bmp", "tif"])
def test_a_cut_file_is_refused(tmp_path, rng, ending):
    write_picture(
        path := tmp_path / f"a.{ending}", rng.integers(256, size=(64, 64), dtype=np.uint8)
    )
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match=f"Cannot read a.{ending}"):
        read_picture(path)
