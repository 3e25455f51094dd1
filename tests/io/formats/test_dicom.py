import imagecodecs
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from dicoms import PATIENT, save_series

from napari_wrfcm import read_volume, write_volume
from napari_wrfcm.io.images import read_image

STACK = np.arange(5 * 6 * 8).reshape(5, 6, 8) * 9


@pytest.mark.parametrize(
    "place",
    [
        {},
        {"step": (0, 0, -3)},
        {"step": (-3, 0, 0), "ImageOrientationPatient": [0, 1, 0, 0, 0, -1]},
    ],
)
def test_a_series_lands_where_itk_puts_it(tmp_path, place):
    files = save_series(tmp_path / "a", STACK, **place)
    volume = read_volume(tmp_path / "a")
    np.testing.assert_array_equal(read_volume(files[2]).data, volume.data)
    write_volume(tmp_path / "a.nii", volume.data, like=volume)
    ours = sitk.ReadImage(tmp_path / "a.nii")
    theirs = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(tmp_path / "a"))
    assert ours.GetSize() == theirs.GetSize()
    for index in [(0, 0, 0), (7, 1, 4), (2, 5, 3)]:
        point = theirs.TransformIndexToPhysicalPoint(index)
        assert ours[ours.TransformPhysicalPointToIndex(point)] == theirs[index]


def test_rescaled_compressed_ct_with_a_tilted_gantry(tmp_path):
    tags = {"SOPClassUID": pydicom.uid.CTImageStorage, "RescaleIntercept": -1000, "RescaleSlope": 2}
    for path in save_series(tmp_path, STACK, step=(0, 1, 3), Modality="CT", **tags):
        file = pydicom.dcmread(path)
        file.compress(pydicom.uid.RLELossless)
        file.save_as(path)
    image = read_image(tmp_path)
    np.testing.assert_array_equal(image.data[..., ::-1], 2 * STACK - 1000)
    assert image.pixel_size == (pytest.approx(6), "mm", 3)
    assert not image.is_mri


def test_several_series_and_echoes_in_one_folder(tmp_path):
    save_series(tmp_path, STACK, name="a{}")
    save_series(tmp_path, STACK + 1, name="b{}", number=2, EchoNumbers=1)
    save_series(tmp_path, STACK + 2, name="c{}", number=2, EchoNumbers=2)
    with pytest.raises(ValueError, match=r"3 DICOM series. Name a file of one: a0, b0, c0"):
        read_volume(tmp_path)
    assert [read_volume(tmp_path / name).data.min() for name in ("a3", "b3", "c3")] == [0, 1, 2]


def test_repeated_slices_are_time(tmp_path):
    save_series(tmp_path, STACK + 1, name="a{}", TemporalPositionIdentifier=2)
    files = save_series(tmp_path, STACK, name="b{}", TemporalPositionIdentifier=1)
    image = read_image(tmp_path)
    assert (image.axes, image.data.min(axis=(1, 2, 3)).tolist()) == ("tzyx", [0, 1])
    assert "taken for time" in image.notes[0]
    files[-1].unlink()
    with pytest.raises(ValueError, match="incomplete"):
        read_image(tmp_path)


def test_enhanced_frames_have_places_and_scales_of_their_own(tmp_path):
    classic = read_volume(save_series(tmp_path / "a", STACK)[0])
    file, order = pydicom.dcmread(classic.path), [0, 2, 4, 1, 3]
    file.set_pixel_data(np.int16([STACK[z] * (z + 1) for z in order]), "MONOCHROME2", 16)
    file.PerFrameFunctionalGroupsSequence = [pydicom.Dataset() for _ in order]
    for z, groups in zip(order, file.PerFrameFunctionalGroupsSequence, strict=True):
        place, scale = pydicom.Dataset(), pydicom.Dataset()
        place.ImagePositionPatient, scale.RescaleSlope = [10, 20, 30 + 3 * z], round(1 / (z + 1), 9)
        groups.PlanePositionSequence, groups.PixelValueTransformationSequence = [place], [scale]
    file.save_as(tmp_path / "b.dcm")
    enhanced = read_volume(tmp_path / "b.dcm")
    np.testing.assert_allclose(enhanced.data, classic.data, rtol=1e-6)
    np.testing.assert_allclose(enhanced.affine, classic.affine)


def test_lossless_jpeg_and_no_pixel_size(tmp_path):
    (path,) = save_series(tmp_path, STACK[:1], PixelSpacing=None)
    file = pydicom.dcmread(path)
    packed = imagecodecs.ljpeg_encode(np.uint16(STACK[0]), bitspersample=16)
    file.PixelData, file.PixelRepresentation = pydicom.encaps.encapsulate([packed]), 0
    file.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLossless
    file.save_as(path)
    image = read_image(path)
    np.testing.assert_array_equal(image.data[..., ::-1], STACK[:1])
    assert image.pixel_size == (1, "", 2)


def test_round_off_in_the_orientation_splits_no_series(tmp_path):
    for z, path in enumerate(save_series(tmp_path, STACK)):
        file = pydicom.dcmread(path)
        file.ImageOrientationPatient = [1, round(0.005 + (-1) ** z * 1e-6, 6), 0, -0.005, 1, 0]
        file.save_as(path)
    assert read_volume(tmp_path).data.shape == STACK.shape


def test_a_missing_slice_is_refused(tmp_path):
    save_series(tmp_path, STACK)[2].unlink()
    with pytest.raises(ValueError, match=r"3 to 6 mm apart. Either some are missing"):
        read_volume(tmp_path)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_last_slice_that_is_cut_anywhere_stops_the_series(tmp_path, compressed):
    last = save_series(tmp_path, STACK, name="{}.dcm")[-1]
    if compressed:
        file = pydicom.dcmread(last)
        file.compress(pydicom.uid.RLELossless)
        file.save_as(last)
    whole = last.read_bytes()
    for size in range(0, len(whole) - 8, 7):
        last.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated") as raised:
            read_volume(tmp_path)
        assert PATIENT not in str(raised.value)
