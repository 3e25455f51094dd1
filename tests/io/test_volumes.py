import bz2
import gzip
import itertools

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation
from volumes import AFFINE, XYZ, write_minc1

from napari_wrfcm import read_volume, write_volume
from napari_wrfcm.io import files
from napari_wrfcm.io.formats import brainweb
from napari_wrfcm.io.images import read_image
from napari_wrfcm.io.labels import read_labels

ORIENTATIONS = [
    np.column_stack([order, signs])
    for order in itertools.permutations(range(3))
    for signs in [(1, 1, 1), (-1, 1, -1), (1, -1, 1)]
]


def nifti(data=XYZ, affine=AFFINE):
    return nib.Nifti1Image(data, affine)


WRITERS = {
    "a.nii": lambda path: nifti().to_filename(path),
    "two.nii": lambda path: nib.Nifti2Image(XYZ, AFFINE).to_filename(path),
    "big.nii": lambda path: nib.Nifti1Image(
        XYZ, AFFINE, nib.Nifti1Header(endianness=">")
    ).to_filename(path),
    "trailing.nii": lambda path: nifti(XYZ[..., None]).to_filename(path),
    "pair.hdr": lambda path: nib.Nifti1Pair(XYZ, AFFINE).to_filename(path),
    "pair.img": lambda path: nib.Nifti1Pair(XYZ, AFFINE).to_filename(path),
    "spm.img": lambda path: nib.Spm2AnalyzeImage(XYZ, AFFINE).to_filename(path),
    "a.mgz": lambda path: nib.MGHImage(XYZ, AFFINE).to_filename(path),
    "a.mgh": lambda path: nib.MGHImage(XYZ, AFFINE).to_filename(path),
    "a.mnc": write_minc1,
}


def assert_is_the_volume(volume):
    np.testing.assert_array_equal(volume.data, XYZ.T)
    assert volume.data.dtype.isnative
    assert volume.spacing == pytest.approx((3, 2, 1))
    assert volume.origin == pytest.approx((-30, -20, -10))


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_volume(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_is_the_volume(read_volume(tmp_path / name))


@pytest.mark.parametrize("name", ["a.nii", "a.mnc", "pair.img"])
@pytest.mark.parametrize(
    ("ending", "pack"),
    [
        (".gz", gzip.compress),
        (".bz2", bz2.compress),
        (".gz", bytes),
        ("", gzip.compress),
        (" (1).gz", lambda content: gzip.compress(content) + b"junk"),
    ],
)
def test_any_packing_and_letter_case(tmp_path, name, ending, pack):
    WRITERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).unlink()
    stem, own = name.split(".")
    (path := tmp_path / f"{stem}.{(own + ending).upper()}").write_bytes(pack(content))
    assert_is_the_volume(read_volume(path))


@pytest.mark.parametrize("orientation", ORIENTATIONS)
@pytest.mark.parametrize("tilt", [0, 12])
def test_any_orientation_is_read_upright_and_written_back(tmp_path, orientation, tilt):
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("xz", [tilt, -tilt], degrees=True).as_matrix()
    nifti(affine=turn @ AFFINE).as_reoriented(orientation).to_filename(source := tmp_path / "s.nii")
    volume = read_volume(source)
    np.testing.assert_array_equal(volume.data, XYZ.T)
    assert volume.spacing == pytest.approx((3, 2, 1))

    write_volume(copy := tmp_path / "copy.nii.gz", volume.data / np.float32(7), like=volume)
    ours, theirs = sitk.ReadImage(copy), sitk.ReadImage(source)
    np.testing.assert_array_equal(sitk.GetArrayFromImage(ours) * 7, sitk.GetArrayFromImage(theirs))
    for geometry in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(ours, geometry)() == getattr(theirs, geometry)()
    np.testing.assert_array_equal(nib.load(copy).affine, nib.load(source).affine)


def test_a_result_from_minc_lands_in_the_same_place_for_itk(tmp_path):
    write_minc1(tmp_path / "a.mnc")
    volume = read_volume(tmp_path / "a.mnc")
    write_volume(tmp_path / "a.nii", volume.data, like=volume)
    image = sitk.ReadImage(tmp_path / "a.nii")
    left_posterior_superior = (10 - 1, 20 - 2 * 2, -30 + 3 * 3)
    assert image[image.TransformPhysicalPointToIndex(left_posterior_superior)] == XYZ[1, 2, 3]


def test_memberships_become_the_fourth_axis(tmp_path, rng):
    nifti().as_reoriented(ORIENTATIONS[7]).to_filename(tmp_path / "a.nii")
    memberships = rng.random((3, 6, 5, 4), np.float32)
    write_volume(tmp_path / "u.nii", memberships, like=read_volume(tmp_path / "a.nii"))
    assert nib.load(tmp_path / "u.nii").shape[3] == 3
    np.testing.assert_array_equal(read_volume(tmp_path / "u.nii").data, memberships)


def test_colours_and_a_fifth_axis_are_channels(tmp_path):
    colours = np.zeros(XYZ.shape, [(name, "u1") for name in "RGB"])
    colours["G"] = XYZ % 251
    nifti(colours).to_filename(tmp_path / "rgb.nii")
    nifti(np.stack([0 * XYZ, XYZ % 251], axis=-1)[..., None, :]).to_filename(tmp_path / "5.nii")
    for name in ("rgb.nii", "5.nii"):
        image = read_image(tmp_path / name)
        assert (image.axes, image.is_rgb, image.assumed_axes) == ("czyx", name == "rgb.nii", "")
        np.testing.assert_array_equal(read_volume(tmp_path / name).data[1], XYZ.T % 251)


def test_a_subjects_labels_as_raw_shorts(tmp_path):
    data = np.zeros(brainweb.SUBJECT_MODEL.shape, "<u2")
    data[:12] = 16 * np.arange(12)[:, None, None]
    data.tofile(tmp_path / "subject04_crisp_v.raws")
    assert read_volume(tmp_path / "subject04_crisp_v.raws").data[:12, 0, 0].tolist() == [*range(12)]


def test_spacing_is_in_millimetres(tmp_path):
    image = nifti()
    image.header.set_xyzt_units("micron")
    image.to_filename(tmp_path / "a.nii")
    assert read_volume(tmp_path / "a.nii").spacing == pytest.approx((0.003, 0.002, 0.001))


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("a.nii", (XYZ > 400).astype(np.float32), True),
        ("a_labels.nii", XYZ, True),
        ("a.nii", XYZ, False),
        ("a.nii", XYZ % 11, False),
        ("a_mask.nii", XYZ / 1000, False),
    ],
)
def test_labels_are_told_from_images(tmp_path, name, data, expected):
    nifti(data).to_filename(tmp_path / name)
    volume = read_volume(tmp_path / name)
    assert volume.is_labels == expected
    assert not expected or volume.data.dtype.kind == "u"


@pytest.mark.parametrize("order", "<>")
def test_raw_shorts_in_either_byte_order(tmp_path, rng, order):
    data = rng.integers(4096, size=(20, 217, 181))
    (path := tmp_path / "t1_icbm_normal_9mm_pn3_rf0.raws").write_bytes(
        data.astype(f"{order}u2").tobytes()
    )
    volume = read_volume(path)
    np.testing.assert_array_equal(volume.data, data)
    assert (volume.spacing, volume.origin) == ((9, 1, 1), (-72, -126, -90))


def test_a_raw_shape_is_never_guessed(tmp_path):
    for name in ("a.rawb", "a_2mm_6x5x4.rawb"):
        (tmp_path / name).write_bytes(bytes(range(120)))
    with pytest.raises(ValueError, match="give its shape"):
        read_volume(tmp_path / "a.rawb")
    with pytest.raises(ValueError, match=r"does not fit the shape \(6, 5, 3\)"):
        read_volume(tmp_path / "a.rawb", shape=(6, 5, 3))
    assert read_volume(tmp_path / "a.rawb", shape=(6, 5, 4)).data[1, 0, 0] == 20
    assert read_volume(tmp_path / "a_2mm_6x5x4.rawb").spacing == (2, 2, 2)
    # Cut at the size of a thicker volume, it must not pass for one.
    (path := tmp_path / "t1_icbm_normal_1mm_pn0_rf0.rawb").write_bytes(bytes(36 * 217 * 181))
    with pytest.raises(ValueError, match="truncated"):
        read_volume(path)


@pytest.mark.parametrize("name", ["a.nii", "a.mgz", "a.mnc", "pair.img"])
def test_truncation_is_named(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match=f"{name}.*truncated"):
        read_volume(path)


@pytest.mark.parametrize("name", WRITERS)
def test_damage_raises_only_value_error(tmp_path, rng, name):
    WRITERS[name](path := tmp_path / name)
    whole, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for trial in range(80):
        content = whole[: len(whole) if trial % 4 else rng.integers(1, len(whole))].copy()
        content[rng.integers(min(len(content), 400), size=6)] = rng.integers(256, size=6)
        path.write_bytes(content.tobytes())
        try:
            assert read_volume(path).data.ndim in (3, 4)
        except ValueError:
            refused += 1
    assert refused


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    header = nib.Nifti1Header()
    header.set_data_shape((30_000,) * 3)
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(100))
    with pytest.raises(ValueError, match="more than memory can hold"):
        read_volume(tmp_path / "a.nii")


def test_a_stream_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "memory_limit", lambda: 2**21)
    (tmp_path / "a.mnc.gz").write_bytes(gzip.compress(b"CDF\x01" + bytes(2**23)))
    with pytest.raises(ValueError, match="more than memory can hold"):
        read_volume(tmp_path / "a.mnc.gz")


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    nifti().to_filename(path := tmp_path / "a.nii")
    volume, before = read_volume(path), path.read_bytes()

    def interrupted(_, target):
        target.write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(nib.Nifti1Image, "to_filename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_volume(path, volume.data, like=volume)
    with pytest.raises(ValueError, match="does not end in"):
        write_volume(path, volume.data.T, like=volume)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_public_formats_line_up(public_data):
    raw, packed = (
        read_volume(public_data / name)
        for name in (
            "brainweb-files/phantom_1.0mm_normal_crisp.rawb.gz",
            "brainweb/phantom_1.0mm_normal_crisp.nii.gz",
        )
    )
    np.testing.assert_array_equal(raw.data, packed.data)
    thick = read_volume(public_data / "brainweb-files/t1_icbm_normal_5mm_pn0_rf0.rawb")
    assert raw.origin == packed.origin == thick.origin
    tissues = read_labels(raw.path).data[:180:5, ::-1]
    assert np.corrcoef(tissues[tissues > 0], thick.data[tissues > 0])[0, 1] > 0.8
    big, little = (read_volume(public_data / f"formats/{n}.nii.gz") for n in ("big", "little"))
    np.testing.assert_array_equal(big.data, little.data)


@pytest.mark.parametrize("version", [1, 2, "1 ,,"])
def test_class_names_of_each_version(tmp_path, version):
    comment = (
        f'{{"format": "napari-wrfcm class names", "version": {version}, "names": {{"1": "a"}}}}'
    )
    image = nifti(np.ones((4, 4, 4), np.uint8))
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", comment.encode()))
    nib.save(image, path := tmp_path / "labels.nii.gz")
    if version == 1:
        assert read_labels(path).class_names == {1: "a"}
    else:
        with pytest.raises(ValueError, match="class names are damaged, or from a later"):
            read_labels(path)
