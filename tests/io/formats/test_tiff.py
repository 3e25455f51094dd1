import numpy as np
import pytest
import tifffile
from matplotlib import colormaps

from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import read_image, with_channels, with_noise, write_image
from napari_wrfcm.io.placement import placed

STACK = np.random.default_rng(0).integers(999, size=(5, 2, 16, 18), dtype=np.uint16)
PLANE = STACK[0, 0]
UTM = [
    (33550, "d", 3, (10, 20, 0)),
    (33922, "d", 6, (0, 0, 0, 500_000, 4_000_000, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def saved(path, data, **options):
    tifffile.imwrite(path, data, **options)
    return read_image(path)


@pytest.mark.parametrize("compression", ["lzw", "zstd", "zlib", "packbits", "lzma", "jpeg2000"])
def test_compression_changes_nothing(path, compression):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2e-5}
    metadata = {"axes": "ZCYX", "PhysicalSizeZUnit": "dm", **sizes}
    image = saved(path, STACK, ome=True, compression=compression, metadata=metadata)
    np.testing.assert_array_equal(image.data, STACK)
    assert (image.axes, image.pixel_size) == ("zcyx", (pytest.approx(0.5), "µm", 3))


def test_a_jpeg_tiff_is_rgb(path):
    colours = np.broadcast_to(np.uint8([200, 30, 90]), (32, 32, 3))
    image = saved(path, colours, compression="jpeg")
    assert image.is_rgb
    np.testing.assert_allclose(image.data, colours, atol=3)


@pytest.mark.parametrize("axes", ["ZTYX", "TZYX", "CZYX", "TCYX"])
def test_named_axes_are_read_and_written_back(path, axes):
    metadata = {"axes": axes, "PhysicalSizeX": 2, "PhysicalSizeY": 2}
    image = saved(path, STACK, ome=True, photometric="minisblack", metadata=metadata)
    write_image(path, image)
    for one in (image, read_image(path)):
        assert (one.axes, one.assumed_axes, one.space.units[-1]) == (axes.lower(), "", "µm")
        assert (one.space.spacing == 2).all()  # A z without a size is taken to be as fine.


def test_unnamed_axes_are_a_guess_that_can_be_changed(path):
    image = saved(path, STACK, photometric="minisblack")
    assert "axis 0 (length 5) was taken for time" in image.assumed_axes
    changed = with_channels(image, 1)
    assert (changed.axes, changed.assumed_axes) == ("zcyx", "")


def test_imagej_units_for_each_axis(path):
    metadata = {"axes": "ZYX", "unit": "microns", "zunit": "nm", "spacing": 500}
    write_image(path, saved(path, STACK[:, 0], imagej=True, resolution=(4, 4), metadata=metadata))
    assert 'PhysicalSizeXUnit="µm"' in tifffile.tiffcomment(path)
    assert read_image(path).space.spacing == pytest.approx((0.5, 0.25, 0.25))


def test_separate_images_are_not_depth(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for number, plane in enumerate(STACK[:, 0], 1):
            file.write(plane, metadata={"PhysicalSizeX": number, "PhysicalSizeY": number})
    with pytest.raises(ValueError, match=r"5 separate images.*--series"):
        read_image(path)
    third = read_image(path, Hints(series=2))
    np.testing.assert_array_equal(third.data, STACK[2, 0])
    assert third.pixel_size[0] == pytest.approx(9)


def test_a_smaller_stack_is_a_series_and_a_smaller_picture_is_noted(path):
    tifffile.imwrite(path, STACK[:, 0])
    assert "smaller picture" in saved(path, PLANE[:7], append=True).notes[0]
    assert read_image(path, Hints(series=1)).grid == (7, 18)
    with pytest.raises(ValueError, match="2 separate images"):
        saved(path, STACK[:2, 0], append=True)


def test_noise_leaves_no_data_out_of_its_range(path):
    data = np.where(PLANE > 200, np.float32(PLANE), -9999)
    noisy = with_noise(saved(path, data, extratags=[(42113, "s", 0, "-9999")]), impulse=0.5)
    np.testing.assert_array_equal(noisy > 200, PLANE > 200)


def test_custom_projections_are_told_apart(path):
    def on_meridian(degrees):
        keys = (1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 32767, 3088, 34736, 1, 0)
        return saved(
            path, PLANE, extratags=[*UTM[:2], (34735, "H", 16, keys), (34736, "d", 2, (degrees, 0))]
        )

    assert "resampled" not in str(placed(on_meridian(10), on_meridian(10)).notes)
    with pytest.raises(ValueError, match="Reproject"):
        placed(on_meridian(10), on_meridian(90))


@pytest.mark.parametrize("imagej", [True, False])
def test_a_display_lut_is_not_colour(path, imagej):
    table = np.uint16(65535 * colormaps["jet"](np.arange(256))[:, :3].T)
    image = saved(path, np.uint8(PLANE % 256), imagej=imagej, colormap=table)
    np.testing.assert_array_equal(image.data, PLANE % 256)


@pytest.mark.parametrize(("extra", "bands"), [("unspecified", 4), ("unassalpha", 3)])
def test_a_fourth_band_is_alpha_only_if_it_says_so(path, extra, bands):
    data = np.dstack([PLANE, PLANE // 2, PLANE // 3, PLANE % 2])
    image = saved(path, data, photometric="rgb", extrasamples=[extra])
    assert (image.data.shape[-1], image.is_rgb, image.valid is None) == (
        bands,
        bands == 3,
        bands == 4,
    )


@pytest.mark.parametrize("value", [np.int16(-32768), np.finfo(np.float32).min])
def test_no_data_is_not_valid_and_results_keep_their_place_on_the_map(path, value):
    data = np.where(PLANE > 200, PLANE, value).astype(value.dtype)
    image = saved(path, data, extratags=[*UTM, (42113, "s", 0, f"{value:.12g}")])
    assert image.pixel_size == (pytest.approx(200), "m", 2)
    before = tifffile.TiffFile(path).geotiff_metadata
    for result in (image.with_labels(np.uint8(image.valid)), image.with_data(np.float32(data))):
        write_image(path, result)
        again = read_image(path)
        np.testing.assert_array_equal(again.data, result.data)
        np.testing.assert_array_equal(again.valid, PLANE > 200)
        assert tifffile.TiffFile(path).geotiff_metadata == before


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"metadata": None},
        {"metadata": None, "compression": "lzw"},
        {"ome": True},
        {"tile": (16, 16), "compression": "zlib"},
    ],
)
def test_a_stack_that_is_cut_anywhere_is_whole_or_refused(path, options):
    tifffile.imwrite(path, STACK[:, 0], **options)
    whole, refused = path.read_bytes(), 0
    for size in range(0, len(whole), 41):
        path.write_bytes(whole[:size])
        try:
            np.testing.assert_array_equal(read_image(path).data, STACK[:, 0])
        except ValueError as error:
            refused += 1
            assert "truncated" in str(error)  # noqa: PT017
    assert refused > 50
