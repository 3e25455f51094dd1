from dataclasses import replace

import dask.array as da
import nibabel as nib
import numpy as np
import PIL.Image
import pytest
import tifffile
from dicoms import save_series
from nibabel.processing import resample_from_to
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_wrfcm.image import Image
from napari_wrfcm.io import placement
from napari_wrfcm.io.images import read_image, write_image
from napari_wrfcm.io.labels import as_labels, as_mask, read_labels
from napari_wrfcm.io.placement import placed

LPS = np.array([[-2.0, 0, 0, 30], [0, -2, 0, 20], [0, 0, 3, -9], [0, 0, 0, 1]])
BLOB = np.zeros((20, 18, 10), np.uint8)
BLOB[3:9, 4:12, 2:7], BLOB[9:12, 4:7, 3:5] = 1, 2


@pytest.fixture
def place(tmp_path):
    """Place a saved nibabel image on ours. Return it in our file's order, and the notes."""
    nib.Nifti1Image(BLOB * 0.3, LPS).to_filename(tmp_path / "a.nii")
    image = read_image(tmp_path / "a.nii")

    def place(other, name="b.nii"):
        other.to_filename(tmp_path / name)
        labels = placed(read_labels(tmp_path / name), image)
        return image.native.stored(labels.data), " ".join(labels.notes)

    return place


def moved(shift=0, degrees=0):
    turn = Rotation.from_euler("z", degrees, degrees=True).as_matrix()
    return nib.affines.from_matvec(turn, np.zeros(3) + shift) @ LPS


@pytest.mark.parametrize(
    "affine", [moved((4, -6, 3)), moved(0.3, 17), LPS @ np.diag([0.7, 1.3, 0.9, 1])]
)
def test_another_grid_is_resampled_as_nibabel_does_it(place, affine):
    other = nib.Nifti1Image(BLOB, affine)
    data, note = place(other)
    expected = resample_from_to(other, (BLOB.shape, LPS), order=0).get_fdata()
    assert (data != expected).mean() < 0.002  # Ties may fall either way.
    assert "resampled" in note


def test_round_off_and_another_order_of_axes_need_no_notice(place):
    other = nib.Nifti1Image(BLOB, moved(0.003, 0.01)).as_reoriented([[2, 1], [0, -1], [1, 1]])
    data, note = place(other)
    np.testing.assert_array_equal(data, BLOB)
    assert not note


@pytest.mark.parametrize(
    ("other", "name"),
    [
        (nib.AnalyzeImage(BLOB, np.diag([2, 2, 3, 1])), "b.img"),
        (nib.Nifti1Image(BLOB, None), "b.nii"),
        (nib.Nifti1Image(BLOB, np.eye(4)), "b.nii"),
    ],
)
def test_without_geometry_voxels_match_as_stored(place, other, name):
    data, note = place(other, name)
    np.testing.assert_array_equal(data, BLOB)
    assert "no position" in note


def test_what_lies_elsewhere_is_counted_or_refused(place):
    assert "% of it lies outside" in place(nib.Nifti1Image(BLOB, moved((12, 0, 0))))[1]
    for shift in (30, 500):
        with pytest.raises(ValueError, match="do not overlap"):
            place(nib.Nifti1Image(BLOB, moved((shift, 0, 0))))
    with pytest.raises(ValueError, match="no common position"):
        place(nib.Nifti1Image(BLOB[1:], None))


def test_a_nifti_mask_on_a_tiff_matches_as_stored(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", BLOB.T)
    nib.Nifti1Image(BLOB, LPS).to_filename(tmp_path / "b.nii")
    labels = placed(read_labels(tmp_path / "b.nii"), read_image(tmp_path / "a.tif"))
    np.testing.assert_array_equal(labels.data, BLOB.T)


def test_what_is_written_without_a_position_gains_none(tmp_path):
    nib.AnalyzeImage(BLOB, np.diag([2, 2, 3, 1])).to_filename(tmp_path / "a.img")
    write_image(tmp_path / "a.nii", read_image(tmp_path / "a.img"))
    nib.Nifti1Image(BLOB, np.eye(4)).to_filename(tmp_path / "b.nii")
    nib.Nifti1Image(BLOB, LPS).to_filename(tmp_path / "truth.nii")
    for name in ("a.nii", "b.nii"):
        labels = read_image(tmp_path / name)
        np.testing.assert_array_equal(
            placed(read_labels(tmp_path / "truth.nii"), labels).data, labels.data
        )


@pytest.mark.parametrize("tilt", [[1, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, -1]])
def test_a_picture_drawn_on_a_dicom_slice_matches_its_pixels(tmp_path, tilt):
    (path,) = save_series(tmp_path / "a", BLOB[None, ..., 3], ImageOrientationPatient=tilt)
    tifffile.imwrite(tmp_path / "b.tif", BLOB[..., 3])
    image = read_image(path)
    np.testing.assert_array_equal(placed(read_labels(tmp_path / "b.tif"), image).data, image.data)


@pytest.mark.parametrize("ink", [0, 255])
def test_what_is_transparent_in_a_mask_is_outside(tmp_path, ink):
    PIL.Image.fromarray(np.uint8(np.dstack([np.full(BALL[20].shape, ink), 255 * BALL[20]]))).save(
        tmp_path / "a.png"
    )
    np.testing.assert_array_equal(as_mask(read_labels(tmp_path / "a.png")).data, BALL[20])


def test_colours_and_channels_become_small_labels():
    one_hot = np.stack([BLOB[..., 3] == 1, BLOB[..., 3] == 2], axis=-1)
    colours = Image.plain(np.uint8(one_hot @ [[0, 0, 255], [255, 0, 0]]), -1, is_rgb=True)
    for image in (colours, Image.plain(one_hot, -1), Image.plain(0.1 + 0.7 * one_hot, -1)):
        np.testing.assert_array_equal(as_labels(image).data, BLOB[..., 3])


def test_a_lazy_image_gets_lazy_labels_that_are_empty_where_they_do_not_reach(monkeypatch):
    monkeypatch.setattr(placement, "LARGEST_BLOCK", 300)
    image = Image.plain(da.zeros((2, *BLOB.shape)))
    image = replace(image, space=replace(image.space, frame="test"))
    labels = Image(BLOB, "zyx", image.space.shifted((4, 0, 0)))
    result = placed(labels, image)
    assert result.is_lazy
    np.testing.assert_array_equal(result.data[1], np.roll(BLOB, 4, axis=0))
    assert result.valid is None
    assert "Beyond its edge it counts as empty" in result.notes[0]


BALL = np.linalg.norm(np.indices((40, 40, 40)) - 20, axis=0) < 13
SOFT = ndimage.gaussian_filter(BALL.astype(float), 1)
NOISE = np.random.default_rng(0).normal(size=BALL.shape)


@pytest.mark.parametrize(
    ("data", "is_cut"),
    [
        (SOFT, True),
        (np.uint8(255 * SOFT), True),
        (BALL + 1e-14 * NOISE, True),
        (ndimage.shift(3.0 * BALL, 0.01), True),
        (2 * BALL - 1, True),
        (np.where(BALL, 1, np.nan), False),
        (BALL, False),
        (BALL * 2 * NOISE, False),
        (0.1 * BALL, False),
        (BALL * np.arange(1, 41) * 6, False),
        (BALL * (500 + 100 * NOISE), False),
    ],
    ids=[
        "shares",
        "bytes",
        "round-off",
        "ripple",
        "signs",
        "NaN",
        "bool",
        "z-scores",
        "faint",
        "labels",
        "stripped",
    ],
)
def test_a_mask_is_cut_where_it_is_not_binary(data, is_cut):
    mask = as_mask(Image.plain(data))
    assert (mask.data != BALL).sum() < 0.03 * BALL.sum()
    assert bool(mask.notes) == is_cut
