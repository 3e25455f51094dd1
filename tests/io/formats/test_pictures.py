import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from napari_wrfcm.image import Image as Described
from napari_wrfcm.io.images import read_image, write_image
from napari_wrfcm.io.labels import read_labels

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
    is_rgb = channel_axis == data.ndim - 1
    write_image(tmp_path / name, Described.plain(data, channel_axis, is_rgb=is_rgb))
    picture = read_image(tmp_path / name)
    np.testing.assert_array_equal(picture.data, data, strict=True)
    assert picture.axis("c") == channel_axis


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_grey_stored_as_rgb_with_alpha(tmp_path, ending):
    Image.fromarray(np.dstack([GREY] * 4)).save(tmp_path / f"a.{ending}")
    picture = read_image(tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(picture.data, GREY)
    np.testing.assert_array_equal(picture.valid, GREY > 0)


@pytest.mark.parametrize("ending", ["png", "tif", "bmp"])
def test_palette_gives_colours_for_an_image_and_indices_for_labels(tmp_path, ending):
    image = Image.fromarray(GREY % 2).convert("P")
    image.putpalette([255, 0, 0, 0, 0, 255])
    image.save(path := tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(read_image(path).data[0, :2] > 0, [[1, 0, 0], [0, 0, 1]])
    np.testing.assert_array_equal(read_labels(path).data, GREY % 2)


def test_lzw_and_imagej_stacks(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    np.testing.assert_array_equal(read_image(tmp_path / "lzw.tif").data, GREY)
    metadata = {"axes": "ZCYX", "spacing": 3, "unit": "um"}
    stack = np.stack([RGB.T] * 4)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    picture = read_image(tmp_path / "a.tif")
    write_image(tmp_path / "ome.tif", picture)
    for one in (picture, read_image(tmp_path / "ome.tif")):
        assert (one.axes, one.space.spacing.tolist(), one.space.unit) == (
            "zcyx",
            [3, 0.5, 0.5],
            "µm",
        )
        np.testing.assert_array_equal(one.data, stack)


def test_pages_appended_one_by_one_are_a_stack(tmp_path):
    for page in RGB.T:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").data, RGB.T)
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((9, 9), np.uint8), append=True)
    with pytest.raises(ValueError, match="4 separate images"):
        read_image(tmp_path / "a.tif")


def test_cmyk_is_read_as_rgb(tmp_path):
    Image.fromarray(RGB).convert("CMYK").save(tmp_path / "a.tif")
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").data, RGB)


@pytest.mark.parametrize("ending", ["png", "jpg", "bmp", "tif"])
def test_a_cut_file_is_refused(tmp_path, rng, ending):
    data = rng.integers(256, size=(64, 64), dtype=np.uint8)
    write_image(path := tmp_path / f"a.{ending}", Described.plain(data))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match=f"Cannot read a.{ending}"):
        read_image(path)


def test_a_16_bit_colour_png_keeps_its_low_bits(tmp_path):
    (path := tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.uint16(RGB)))
    write_image(path, read_image(path))
    np.testing.assert_array_equal(read_image(path).data, np.uint16(RGB), strict=True)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="truncated"):
        read_image(path)


@pytest.mark.parametrize("ending", ["png", "jpg", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_as_viewers_turn_it(tmp_path, ending, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGB).save(path := tmp_path / f"a.{ending}", exif=exif)
    with path.open("rb") as file:
        np.testing.assert_array_equal(
            read_image(path).data, ImageOps.exif_transpose(Image.open(file))
        )


def test_pillows_limit_on_pixels_is_not_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 4)
    Image.fromarray(GREY).save(tmp_path / "a.png")
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").data, GREY)
    assert Image.MAX_IMAGE_PIXELS == 4
