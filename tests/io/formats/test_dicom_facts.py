"""A DICOM file's values and geometry, however a scanner has stored them."""

import imagecodecs
import numpy as np
import pydicom
import pytest
from dicoms import item, save_frames, save_series
from pydicom import uid

from napari_wrfcm.io.images import read_image
from napari_wrfcm.io.labels import read_labels
from napari_wrfcm.io.placement import placed

STACK = np.random.default_rng(0).integers(1, 999, size=(12, 8, 10), dtype=np.int16)


def stored(image):
    return image.native.stored(image.data).T


def edit(path, change):
    change(file := pydicom.dcmread(path))
    file.save_as(path)


@pytest.mark.parametrize(
    ("step", "pixel", "decimals"),
    [(0.005, 0.005, 6), (2e-5, 5e-6, 9), (0.625, 0.5, 1), (0.2, 4, 3)],
)
def test_slices_are_told_apart_by_their_own_step(tmp_path, step, pixel, decimals):
    def place(z):
        return [0, 0, round(1.0075 + step * (z % 6), decimals) + 1e-4 * step * (z > 5)]

    save_series(tmp_path, STACK, ImagePositionPatient=place, PixelSpacing=[pixel] * 2)
    image = read_image(tmp_path)
    assert (image.axes, image.grid[:2]) == ("tzyx", (2, 6))
    assert image.space.spacing[0] == pytest.approx(step, rel=0.02)


def test_two_far_groups_of_slices_are_not_time(tmp_path):
    save_series(tmp_path, STACK, ImagePositionPatient=lambda z: [0, 0, z + 200 * (z > 5)])
    with pytest.raises(ValueError, match="some are missing"):
        read_image(tmp_path)


def test_a_type_that_varies_within_a_volume_loses_no_slice(tmp_path):
    files = save_series(
        tmp_path,
        STACK,
        name="I{}.IMG",
        ImageType=lambda z: ["ORIGINAL", "PRIMARY", *["ADD"] * (z < 5)],
        EchoTime=lambda z: 10 + z / 100,
    )
    np.testing.assert_array_equal(stored(read_image(files[0])), STACK)


def test_the_echoes_of_an_enhanced_file_are_channels(tmp_path):
    def echo(frame):
        return {"MREchoSequence": [item(EffectiveEchoTime=10.0 + frame % 2)]}

    image = read_image(save_frames(tmp_path / "a.dcm", STACK, np.arange(12) // 2, echo))
    assert image.axes == "czyx"
    np.testing.assert_array_equal(stored(image), [STACK[::2], STACK[1::2]])


def test_radiographs_have_an_area_and_no_thickness(tmp_path):
    none = dict.fromkeys(("ImagePositionPatient", "PixelSpacing"))
    save_series(tmp_path, STACK, ImagerPixelSpacing=[0.2, 0.2], **none)
    image = read_image(tmp_path)
    assert image.pixel_size == (pytest.approx(0.04), "mm", 2)
    assert "at the detector" in str(image.notes)


@pytest.mark.parametrize("is_packed", [False, True])
def test_values_are_the_same_whether_packed_or_not(tmp_path, is_packed):
    table = item(ModalityLUTType="US")
    table.add_new("LUTDescriptor", "US", [1000, 0, 16])
    table.add_new("LUTData", "OW", (np.arange(1000) ** 1.5).astype("<u2").tobytes())

    def change(file):
        file.PhotometricInterpretation, file.PixelRepresentation = "MONOCHROME1", 0
        file.ModalityLUTSequence = [table]
        if is_packed:
            packed = imagecodecs.jpegls_encode(np.uint16(STACK[0]))
            file.PixelData, file["PixelData"].VR = pydicom.encaps.encapsulate([packed]), "OB"
            file.file_meta.TransferSyntaxUID = uid.JPEGLSLossless

    edit(save_series(tmp_path, STACK[:1])[0], change)
    image = read_image(tmp_path)
    np.testing.assert_array_equal(stored(image)[0], np.uint16(STACK[0] ** 1.5))
    assert "0 as white" in str(image.notes)


@pytest.mark.parametrize(("kind", "value"), [("SS", -2000), ("US", 2**16 - 2000)])
def test_padding_is_left_out(tmp_path, kind, value):
    for path in save_series(tmp_path, np.where(STACK < 99, -2000, STACK), RescaleIntercept=-1024):
        edit(path, lambda file: file.add_new("PixelPaddingValue", kind, value))
    image = read_image(tmp_path)
    np.testing.assert_array_equal(image.valid, image.data > -3024)
    assert not image.valid.all()


def test_floats_are_read_and_a_video_is_not_called_damaged(tmp_path):
    def as_floats(file):
        del file.PixelData, file.BitsStored, file.HighBit, file.PixelRepresentation
        file.BitsAllocated, file.FloatPixelData = 32, np.float32(STACK[0] / 8).tobytes()

    def as_video(file):
        file.PixelData, file["PixelData"].VR = pydicom.encaps.encapsulate([b"film"]), "OB"
        file.file_meta.TransferSyntaxUID = uid.MPEG2MPML

    edit(save_series(tmp_path / "map", STACK[:1])[0], as_floats)
    np.testing.assert_array_equal(stored(read_image(tmp_path / "map"))[0], STACK[0] / 8)
    edit(save_series(tmp_path / "film", STACK[:1])[0], as_video)
    with pytest.raises(ValueError, match=r"MPEG2.* is not supported\. Unpack"):
        read_image(tmp_path / "film")


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_a_segmentation_with_gaps_and_several_segments_lands_on_its_scan(tmp_path, kind):
    save_series(tmp_path / "scan", STACK)
    labels = np.zeros(STACK.shape, np.uint8)
    labels[[2, 3, 9], 1:4, 2:5], labels[3:5, 5:7, 6:] = 1, 2
    kept = [(n, z) for n in (2, 1) for z in range(12) if (labels[z] == n).any()]
    frames = np.uint8([labels[z] == n for n, z in kept])

    def segment(i):
        return {"SegmentIdentificationSequence": [item(ReferencedSegmentNumber=kept[i][0])]}

    given = {
        "BINARY": (frames, [z for _, z in kept], segment),
        "FRACTIONAL": (30 + 200 * frames, [z for _, z in kept], segment),
        "LABELMAP": (labels[[2, 3, 4, 9]], [2, 3, 4, 9]),
    }
    names = [item(SegmentNumber=n, SegmentLabel=name) for n, name in ((1, "liver"), (2, "cyst"))]
    tags = {"Modality": "SEG", "SegmentationType": kind, "SegmentSequence": names}
    drawn = read_labels(save_frames(tmp_path / "drawn/a.dcm", *given[kind], **tags))
    drawn = placed(drawn, read_image(tmp_path / "scan"))
    np.testing.assert_array_equal(stored(drawn), labels)
    assert (drawn.class_names, drawn.valid) == ({1: "liver", 2: "cyst"}, None)


def save_drawing(path, depths, **tags):
    def segment(_):
        return {"SegmentIdentificationSequence": [item(ReferencedSegmentNumber=1)]}

    frames = np.ones((len(depths), *STACK.shape[1:]), np.uint8)
    return save_frames(path, frames, depths, segment, Modality="SEG", **tags)


def test_two_drawings_of_one_series_stay_apart(tmp_path):
    files = [save_drawing(tmp_path / f"{n}.dcm", range(n)) for n in (2, 5)]
    assert [len(read_labels(path).data) for path in files] == [2, 5]


@pytest.mark.parametrize(("depths", "is_said"), [((0, 2, 4), True), ((0, 1, 4), False)])
def test_a_drawing_with_no_two_neighbours_says_what_lies_between(tmp_path, depths, is_said):
    drawn = read_labels(save_drawing(tmp_path / "a.dcm", depths))
    assert (len(drawn.data), "taken to be empty" in str(drawn.notes)) == (5, is_said)


@pytest.mark.parametrize(("reference", "is_said"), [("1.2", False), ("1.3", True), ("", False)])
def test_a_drawing_of_another_scan_is_called_that(tmp_path, reference, is_said):
    save_series(tmp_path / "scan", STACK, FrameOfReferenceUID="1.2")
    drawn = read_labels(save_drawing(tmp_path / "a.dcm", [0, 1], FrameOfReferenceUID=reference))
    assert ("another scan" in str(placed(drawn, read_image(tmp_path / "scan")).notes)) == is_said


def test_pixel_sizes_part_a_series_unless_by_rounding(tmp_path):
    save_series(tmp_path / "a", STACK, PixelSpacing=lambda z: [0.9375 - 1e-6 * (z > 5)] * 2)
    assert read_image(tmp_path / "a").grid == STACK.shape
    none = dict.fromkeys(("ImagePositionPatient", "PixelSpacing"))
    files = save_series(tmp_path / "b", STACK[:2], ImagerPixelSpacing=lambda z: [z + 1] * 2, **none)
    assert [read_image(path).pixel_size[0] for path in files] == pytest.approx([1, 4])


def region(width, unit=3):
    return item(PhysicalDeltaX=width, PhysicalDeltaY=0.1, PhysicalUnitsXDirection=unit)


@pytest.mark.parametrize(
    ("tags", "area", "unit"),
    [
        ({"PixelSpacing": [2]}, 1, ""),
        ({"PixelSpacing": [2, 3], "ImageOrientationPatient": [0] * 6}, 6, "mm"),
        ({"ImagePlanePixelSpacing": [2, 3]}, 6, "mm"),
        ({"SequenceOfUltrasoundRegions": [region(0.2)] * 2}, 2, "mm"),
        ({"SequenceOfUltrasoundRegions": [region(0.2), region(0.2, unit=4)]}, 1, ""),
    ],
)
def test_a_pictures_size_wherever_it_is_given(tmp_path, tags, area, unit):
    save_series(tmp_path, STACK[:1], **{"PixelSpacing": None} | tags)
    assert read_image(tmp_path).pixel_size == (pytest.approx(area), unit, 2)


def test_decimal_commas_are_no_damage(tmp_path):
    [path] = save_series(tmp_path, STACK[:1], PixelSpacing=["0.75", "0.75"], SliceThickness="0.75")
    path.write_bytes(path.read_bytes().replace(b"0.75", b"0,75"))
    assert read_image(path).space.spacing.tolist() == [0.75] * 3


def test_slices_without_positions(tmp_path):
    tags = {"ImagePositionPatient": None, "SliceThickness": 1}
    save_series(tmp_path / "a", STACK, SliceLocation=lambda z: 3 * z, **tags)
    image = read_image(tmp_path / "a")
    np.testing.assert_array_equal(stored(image), STACK)
    assert image.space.spacing[0] == 3
    save_series(tmp_path / "b", STACK, InstanceNumber=lambda z: z, **tags)[5].unlink()
    with pytest.raises(ValueError, match="some are missing"):
        read_image(tmp_path / "b")


def test_a_parametric_map_has_its_real_values(tmp_path):
    line = [item(RealWorldValueSlope=0.5, RealWorldValueIntercept=1.0)]
    path = save_frames(
        tmp_path / "a.dcm", STACK, range(12), lambda _: {"RealWorldValueMappingSequence": line}
    )
    np.testing.assert_array_equal(stored(read_image(path)), STACK / 2 + 1)
