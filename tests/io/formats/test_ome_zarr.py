import numpy as np
import pytest
import zarr
from napari_ome_zarr import napari_get_reader
from ome_zarr_models.v05.image import Image as ValidImage

from napari_wrfcm import open_segmentation, segment_chunked
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import read_image
from napari_wrfcm.io.labels import read_labels
from napari_wrfcm.io.placement import placed
from napari_wrfcm.io.settings import Settings

KINDS = {"t": "time", "c": "channel", "l": "wavelength"}


def save(path, data, axes, scale, *, shift=None, overall=None, units=None):
    steps = [{"type": "scale", "scale": scale}]
    steps += [{"type": "translation", "translation": shift}] if shift else []
    pyramid = {
        "axes": [
            {
                "name": name,
                "type": KINDS.get(name, "space"),
                "unit": (units or {}).get(name, "micrometer"),
            }
            for name in axes
        ],
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
        "coordinateTransformations": [{"type": "scale", "scale": overall}] if overall else [],
    }
    group = zarr.open_group(path, mode="w", zarr_format=2, attributes={"multiscales": [pyramid]})
    group.create_array(
        "0", shape=data.shape, dtype=data.dtype, chunks=(1,) * (data.ndim - 2) + (16, 16)
    )[:] = data
    return path


def halves(*shape):
    return np.random.default_rng(0).normal(
        np.arange(shape[-1]) // (shape[-1] // 2) * 20, size=shape
    )


def test_units_and_both_scales(tmp_path):
    units = {"y": "nanometer", "x": "nanometer"}
    options = {"shift": [1, 0, 0], "overall": [2, 1, 1], "units": units}
    image = read_image(save(tmp_path, halves(3, 4, 4), "zyx", [1, 100, 100], **options))
    assert image.pixel_size == (pytest.approx(2e7), "nm", 3)
    assert image.space.affine[0, 3] == 2


def test_a_custom_axis_is_channels(tmp_path):
    assert read_image(save(tmp_path, halves(3, 4, 4), "lyx", [1, 1, 1])).axes == "cyx"


def test_bioformats2raw(tmp_path):
    root = zarr.open_group(
        tmp_path, mode="w", zarr_format=2, attributes={"bioformats2raw.layout": 3}
    )
    root.create_group("OME")
    save(tmp_path / "0", halves(4, 4), "yx", [1, 1])
    assert read_image(tmp_path).grid == (4, 4)
    save(tmp_path / "1", halves(6, 6), "yx", [1, 1])
    with pytest.raises(ValueError, match="2 separate images"):
        read_image(tmp_path)
    assert read_image(tmp_path, Hints(series=1)).grid == (6, 6)


@pytest.mark.parametrize(("shape", "scale"), [((1, 8, 8), [2, 1, 1]), ((3, 2, 2), [2, 4, 4])])
def test_a_thin_or_a_coarse_label_covers_the_image(tmp_path, shape, scale):
    image = read_image(save(tmp_path / "a", halves(3, 8, 8), "zyx", [2, 1, 1]))
    mask = read_labels(save(tmp_path / "b", np.uint8(halves(*shape) > 10), "zyx", scale))
    np.testing.assert_array_equal(placed(mask, image).data, image.data > 10)


def test_a_damaged_chunk_is_named(tmp_path):
    save(tmp_path, halves(3, 32, 32), "zyx", [1, 1, 1])
    (chunk := tmp_path / "0" / "1.0.0").write_bytes(chunk.read_bytes()[:100])
    with pytest.raises(ValueError, match=r"chunk .* truncated or damaged"):
        read_image(tmp_path).data.compute()


@pytest.mark.parametrize("axes", ["zyx", "tczyx", "cyx"])
def test_a_result_is_valid_ome_zarr_where_its_source_is(tmp_path, axes):
    data, others = halves(*(2, 2, 3, 32, 32)[-len(axes) :]), axes.count("t") + axes.count("c")
    scale, shift = [2, 0.5, 0.5][others - len(axes) :], [7, 8, 9][others - len(axes) :]
    path = save(tmp_path / "a.zarr", data, axes, [1] * others + scale, shift=[0] * others + shift)
    image, store = read_image(path), tmp_path / "b.zarr"
    result = segment_chunked(image, store, **Settings(n_classes=2).arguments(image))

    assert ValidImage.from_zarr(zarr.open_group(store, mode="r")).labels is not None
    _, (levels, settings, kind) = napari_get_reader(str(store))(str(store))
    assert (kind, list(settings["scale"])[-len(scale) :]) == ("labels", scale)
    np.testing.assert_array_equal(levels[0], result.labels[:])
    np.testing.assert_array_equal(read_image(store).space.affine, image.space.affine)


def test_an_array_with_channels_last_keeps_its_order(tmp_path):
    data = np.dstack([halves(32, 32)] * 2)
    segment_chunked(data, tmp_path / "a.zarr", 2, channel_axis=-1, spacing=(3, 2))
    ValidImage.from_zarr(zarr.open_group(tmp_path / "a.zarr", mode="r"))
    assert open_segmentation(tmp_path / "a.zarr").residual.shape == data.shape
    assert read_image(tmp_path / "a.zarr").space.spacing.tolist() == [3, 2]


def test_a_time_step_and_the_area_of_a_plane_survive(tmp_path):
    units = {"t": "second", "z": None}
    path = save(tmp_path / "a.zarr", halves(3, 1, 32, 32), "tzyx", [30, 1, 0.5, 0.5], units=units)
    image = read_image(path)
    segment_chunked(image, tmp_path / "b.zarr", **Settings(n_classes=2).arguments(image))
    for one in (image, read_image(tmp_path / "b.zarr")):
        assert (one.time_step, one.pixel_size) == ((30, "second"), (pytest.approx(0.25), "µm", 2))
