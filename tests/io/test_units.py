"""A unit is read from a file, or the file is measured in pixels and a note says why."""

import bz2
import os
import sys

import nibabel as nib
import numpy as np
import pyproj
import pytest
import tifffile
import zarr
from PIL import Image

from napari_wrfcm.io.images import read_image, write_image
from napari_wrfcm.io.labels import read_labels

STACK = np.random.default_rng(0).integers(999, size=(3, 4, 16, 18), dtype=np.int16)
PLANE = np.uint8(STACK[0, 0])
LPS = "space: left-posterior-superior"
STEPS = "space directions: (1,0,0) (0,1,0) (0,0,2)"


def nrrd(path, data, *lines, encoding="raw"):
    sizes = " ".join(map(str, data.shape[::-1]))
    header = f"NRRD0005\ntype: short\ndimension: {data.ndim}\nsizes: {sizes}\nendian: little\n"
    content = bz2.compress(data.tobytes()) if encoding == "bzip2" else data.tobytes()
    path.write_bytes(
        "\n".join([f"{header}encoding: {encoding}", *lines, "", ""]).encode() + content
    )
    return path


def geotiff(path, corner, keys):
    keys = {1024: 1, 1025: 1} | keys
    listed = [1, 1, 1, len(keys), *(n for key in sorted(keys) for n in (key, 0, 1, keys[key]))]
    tags = [(33550, "d", 3, (3, 3, 0)), (33922, "d", 6, (0, 0, 0, *corner, 0))]
    tifffile.imwrite(path, PLANE, extratags=[*tags, (34735, "H", len(listed), listed)])
    return read_image(path)


@pytest.mark.parametrize(
    ("lines", "unit", "note"),
    [
        ((), "", "no voxel size"),
        ((LPS, "space directions: (1,0,0) (0,1,0) (0,0,1)"), "", "no voxel size"),
        (("spacings: 1 1 2",), "", "no unit"),
        ((LPS, STEPS, 'space units: "pixel" "pixel" "pixel"'), "", "no unit"),
        ((LPS, STEPS), "mm", "taken to be in millimetres"),
        ((LPS, STEPS, 'space units: "um" "um" "um"'), "mm", "()"),
    ],
)
def test_nrrd(tmp_path, lines, unit, note):
    image = read_image(nrrd(tmp_path / "a.nrrd", STACK[0], *lines))
    assert (image.pixel_size[1], note in str(image.notes)) == (unit, True)
    write_image(tmp_path / "a.nii", image)
    assert read_image(tmp_path / "a.nii").pixel_size[1] == unit


@pytest.mark.parametrize(
    ("step", "named", "unit", "has_note"),
    [(1, None, "", True), (2, None, "mm", True), (1, "mm", "mm", False)],
)
def test_nifti(tmp_path, step, named, unit, has_note):
    file = nib.Nifti1Image(STACK[0], np.diag([step] * 3 + [1]))
    file.header.set_xyzt_units(named)
    file.to_filename(tmp_path / "a.nii")
    image = read_image(tmp_path / "a.nii")
    assert (image.pixel_size[1], bool(image.notes)) == (unit, has_note)


@pytest.mark.parametrize(
    ("corner", "keys", "unit", "note"),
    [
        ((5e5, 6e6), {3072: 32633}, "m", "()"),
        ((1e6, 2e5), {3072: 2263}, "ft", "()"),
        ((0, 0), {3072: 3857}, "m", "()"),
        ((1e6, 7e6), {3072: 3857}, "", "does not keep areas"),
        ((0, 0), {3072: 32767, 3075: 7, 3076: 9001}, "", "does not keep areas"),
        ((0, 0), {3072: 32767, 3075: 11, 3076: 9002}, "ft", "()"),
        ((0, 0), {3072: 32767, 3075: 11}, "", "no unit"),
        ((10, 50), {1024: 2, 2048: 4326}, "", "degrees"),
    ],
)
def test_maps(tmp_path, corner, keys, unit, note):
    image = geotiff(tmp_path / "a.tif", corner, keys)
    assert (image.pixel_size[1], note in str(image.notes)) == (unit, True)


@pytest.mark.parametrize(("picture", "world"), [("a.tif", "a.tfw"), ("a.png", "a.PGW")])
@pytest.mark.parametrize("has_projection", [False, True])
def test_a_world_file_places_the_results(tmp_path, picture, world, has_projection):
    Image.fromarray(PLANE).save(tmp_path / picture)
    (tmp_path / world).write_text("10,0\r\n0\r\n0\r\n-10\r\n500005\r\n5999995\r\n", "utf-8-sig")
    if has_projection:
        (tmp_path / "a.prj").write_text(pyproj.CRS(32633).to_wkt("WKT1_ESRI"))
    write_image(tmp_path / "b.tif", read_image(tmp_path / picture))
    again = read_image(tmp_path / "b.tif")
    np.testing.assert_allclose(again.space.affine[:2], [[10, 0, -5999995], [0, 10, 500005]])
    assert again.pixel_size[1] == "m" * has_projection
    (tmp_path / world).write_text("10\n0\n0\n-10\n500,005\n5999995\n")
    with pytest.raises(ValueError, match="six plain numbers"):
        read_image(tmp_path / picture)


def test_imagejs_calibration_and_time_step(tmp_path):
    about = {"axes": "TYX", "finterval": 2.5, "tunit": "min", "cf": 0, "c0": -32768, "c1": 1}
    tifffile.imwrite(path := tmp_path / "a.tif", np.uint16(STACK[0]), imagej=True, metadata=about)
    np.testing.assert_array_equal(read_image(path).data, STACK[0] - 32768.0)
    np.testing.assert_array_equal(read_labels(path).data, STACK[0])
    write_image(tmp_path / "b.tif", read_image(path))
    assert read_image(tmp_path / "b.tif").time_step == (2.5, "minute")
    tifffile.imwrite(path, np.uint16(STACK[0]), imagej=True, metadata=about | {"cf": 7})
    assert "calibration is not supported" in str(read_image(path).notes)


@pytest.mark.parametrize("encoding", ["raw", "bzip2"])
@pytest.mark.parametrize("name", ["a", os.fsdecode(b"caf\xe9") if sys.platform == "linux" else "b"])
def test_an_nrrd_of_time_points(tmp_path, encoding, name):
    lines = LPS, f"{STEPS} none", "kinds: domain domain domain time"
    image = read_image(nrrd(tmp_path / f"{name}.nrrd", STACK, *lines, encoding=encoding))
    assert image.axes == "tzyx"
    np.testing.assert_array_equal(image.native.stored(image.data).T, STACK)


def test_slicers_sequences_and_layered_segments(tmp_path):
    lines = [LPS, STEPS.replace(":", ": none"), "kinds: list domain domain domain"]
    layers = np.moveaxis(STACK % 3, 0, -1)[..., :2].copy()
    assert (
        read_image(nrrd(tmp_path / "a.nrrd", layers, *lines, "axis 0 index type:=numeric")).axes
        == "tzyx"
    )
    for n, (layer, value) in enumerate([(0, 2), (0, 1), (1, 1)]):
        fields = {"ID": n, "Name": f"part {n}", "Layer": layer, "LabelValue": value}
        lines += [f"Segment{n}_{key}:={field}" for key, field in fields.items()]
    drawn = read_labels(nrrd(tmp_path / "a.seg.nrrd", layers, *lines))
    expected = np.where(layers[..., 1] == 1, 3, np.array([0, 2, 1])[layers[..., 0]])
    np.testing.assert_array_equal(drawn.native.stored(drawn.data).T, expected)
    assert (drawn.class_names[3], "overlap" in drawn.notes[0]) == ("part 2", True)


def test_what_has_not_been_fetched_is_called_that(tmp_path):
    (tmp_path / "a.nii").symlink_to(".git/annex/objects/x.nii")
    (tmp_path / "b.tif").write_text("version https://git-lfs.github.com/spec/v1\n")
    nib.Nifti1Pair(STACK[0], np.eye(4)).to_filename(tmp_path / "c.hdr")
    (tmp_path / "c.img").unlink()
    (tmp_path / "c.img").symlink_to("nowhere")
    for name, cause in (("a.nii", "datalad get"), ("b.tif", "stands in"), ("c.hdr", "broken link")):
        with pytest.raises(FileNotFoundError, match=cause):
            read_image(tmp_path / name)


def without_depth(folder, kind, data):
    if kind == "nrrd":
        return nrrd(folder / "a.nrrd", data, "spacings: 2 2 nan", 'units: "mm" "mm" "mm"')
    if kind == "mha":
        header = (
            f"NDims = 3\nDimSize = 18 16 {len(data)}\nElementSpacing = 2 2 0\nDistanceUnits = mm\n"
        )
        header += "ElementType = MET_SHORT\nElementDataFile = LOCAL\n"
        (folder / "a.mha").write_bytes(header.encode() + data.tobytes())
    elif kind == "nii":
        file = nib.Nifti1Image(data.T, None)
        file.header.set_xyzt_units("mm")
        file.header["pixdim"][1:4] = 2, 2, 0
        file.to_filename(folder / "a.nii")
    else:
        group = zarr.open_group(folder / "a.zarr")
        group["0"] = data
        level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [0, 2, 2]}]}
        axes = [{"name": name, "unit": "millimeter"} for name in "zyx"]
        group.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    return folder / f"a.{kind}"


@pytest.mark.parametrize("kind", ["nrrd", "mha", "nii", "zarr"])
def test_no_depth_is_invented(tmp_path, kind):
    stack = read_image(without_depth(tmp_path, kind, STACK[0]))
    assert stack.pixel_size[1] == ""
    if kind != "zarr":
        write_image(tmp_path / "b.nii", stack)
        assert read_image(tmp_path / "b.nii").pixel_size[1] == ""
    plane = read_image(without_depth(tmp_path, kind, STACK[0, :1]))
    assert plane.pixel_size == (pytest.approx(4), "mm", 2)


@pytest.mark.parametrize(("step", "named", "unit"), [(1, "", ""), (1, "mm", "mm"), (2, "", "mm")])
def test_analyze(tmp_path, step, named, unit):
    file = nib.AnalyzeImage(STACK[0], np.diag([step] * 3 + [1]))
    file.header["vox_units"] = named
    file.to_filename(tmp_path / "a.hdr")
    assert read_image(tmp_path / "a.hdr").pixel_size[1] == unit


@pytest.mark.parametrize(
    ("kind", "unit"), [("aea +lat_1=20 +lat_2=60", "ft"), ("merc +lat_ts=61", "")]
)
def test_a_projection_without_a_code_is_judged_and_kept(tmp_path, kind, unit):
    Image.fromarray(PLANE).save(tmp_path / "a.png")
    (tmp_path / "a.pgw").write_text("10\n0\n0\n-10\n5000\n7000\n")
    (tmp_path / "a.prj").write_text(pyproj.CRS(f"+proj={kind} +units=ft").to_wkt("WKT1_ESRI"))
    write_image(tmp_path / "b.tif", image := read_image(tmp_path / "a.png"))
    again = read_image(tmp_path / "b.tif")
    assert (image.pixel_size[1], again.pixel_size[1]) == (unit, unit)
    assert again.space.frame == image.space.frame


def test_gdals_scale_and_offset_of_each_band(tmp_path):
    items = '<Item sample="1" role="scale">0.5</Item><Item sample="0" role="offset">7</Item>'
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    options = {"planarconfig": "separate", "photometric": "minisblack", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, :2], extratags=tags, **options)
    np.testing.assert_array_equal(
        read_image(tmp_path / "a.tif").data, [STACK[0, 0] + 7, STACK[0, 1] / 2]
    )


def test_imagejs_default_depth_is_said(tmp_path):
    for more in ({}, {"spacing": 1}):
        about = {"axes": "ZYX", "unit": "um"} | more
        tifffile.imwrite(tmp_path / "a.tif", np.uint16(STACK[0]), imagej=True, metadata=about)
        assert ("ImageJ takes 1 µm" in str(read_image(tmp_path / "a.tif").notes)) == (not more)


def test_a_time_step_in_microseconds_is_kept(tmp_path):
    about = {"axes": "TYX", "TimeIncrement": 2, "TimeIncrementUnit": "µs"}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK[0], metadata=about, photometric="minisblack")
    write_image(tmp_path / "b.tif", read_image(tmp_path / "a.ome.tif"))
    assert read_image(tmp_path / "b.tif").time_step == (2, "microsecond")


def test_slicers_segments_in_one_layer_need_not_name_it(tmp_path):
    lines = [f"Segment{n}_{key}:={n + 1}" for n in (0, 1) for key in ("ID", "LabelValue")]
    drawn = read_labels(nrrd(tmp_path / "a.seg.nrrd", STACK[0] % 3, LPS, STEPS, *lines))
    np.testing.assert_array_equal(drawn.native.stored(drawn.data).T, STACK[0] % 3)
