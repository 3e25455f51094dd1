import numpy as np
import pytest
import SimpleITK as sitk

from napari_wrfcm import read_volume
from napari_wrfcm.io.images import read_image

STACK = np.random.default_rng(0).integers(999, size=(5, 16, 18), dtype=np.int16)
NRRD = "NRRD0004\ntype: short\nendian: little\nencoding: raw\n{}\n\n"


def save(path, compressed=False):
    image = sitk.GetImageFromArray(STACK)
    image.SetSpacing((1, 2, 3))
    image.SetOrigin((5, 6, 7))
    image.SetDirection((0, 1, 0, 0, 0, -1, 1, 0, 0))
    sitk.WriteImage(image, path, compressed)
    return path


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("ending", ["nrrd", "nhdr", "mha", "mhd"])
def test_the_same_volume_as_nifti_unless_it_is_cut(tmp_path, ending, compressed):
    volume = read_volume(path := save(tmp_path / f"a.{ending}", compressed))
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    expected = read_volume(save(tmp_path / "b.nii"))
    np.testing.assert_array_equal(volume.data, expected.data)
    np.testing.assert_allclose(volume.affine, expected.affine, atol=1e-6)

    largest.write_bytes(largest.read_bytes()[:-300])
    with pytest.raises(ValueError, match="truncated"):
        read_volume(path)
    if largest != path:
        largest.unlink()
        with pytest.raises(ValueError, match=f"{largest.name}, is missing"):
            read_volume(path)


def nrrd(tmp_path, header, data=STACK):
    (tmp_path / "a.nrrd").write_bytes(NRRD.format(header).encode() + data.astype("<i2").tobytes())
    return read_image(tmp_path / "a.nrrd")


def test_nrrd_units_and_spaces(tmp_path):
    image = nrrd(
        tmp_path,
        "dimension: 3\nsizes: 18 16 5\nspace: RAS\nspace directions: (2,0,0) (0,2,0) (0,0,1)\n"
        'space units: "um" "um" "mm"',
    )
    np.testing.assert_array_equal(image.data[:, ::-1], STACK)
    assert image.space.spacing == pytest.approx((1, 0.002, 0.002))
    assert image.space.frame
    assert not nrrd(tmp_path, "dimension: 3\nsizes: 18 16 5\nspacings: 1 1 2").space.frame


def test_a_list_axis_is_channels_and_a_plane_is_flat(tmp_path):
    image = nrrd(tmp_path, "dimension: 3\nsizes: 18 16 5\nkinds: domain domain list")
    assert (image.axes, image.data.shape, image.is_flat) == ("czyx", (5, 1, 16, 18), True)
