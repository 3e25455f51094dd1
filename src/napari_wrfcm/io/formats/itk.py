"""NRRD and MetaImage, which SimpleITK reads."""

import bz2
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK
from nibabel.affines import from_matvec

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import (
    LPS_TO_RAS,
    MILLIMETRES_ASSUMED,
    FileGrid,
    volume_image,
    without_unit,
)
from napari_wrfcm.io.files import require_file, require_memory
from napari_wrfcm.io.formats import Hints, split_name
from napari_wrfcm.io.formats.segments import slicer_labels
from napari_wrfcm.units import ratio, symbol

sitk: Any = SimpleITK  # Its wrappers have no types.

LONGEST_HEADER = 2**20
HEADER_END = rb"\r?\n\r?\n|(?<=LOCAL)\r?\n"
POSITION = r"^(space directions:|(Offset|Origin|Position|TransformMatrix) *=)"
STEPS = r"^(space directions:|spacings:|Element(Spacing|Size) *=)"
IN_PATIENT = r"^(space: *(left|right|LPS|RAS|LAS)|ObjectType|NDims)"  # where millimetres are usual
UNITS = r"^(?:space )?units:(.*)"
META_UNIT = r"^DistanceUnits *= *(\w+)"
SPACINGS = r"^(?:spacings:|ElementSpacing *=)(.*)"
ZERO = r"(?<!\S)0\.?0*(?!\S)"
DATA_FILE = r"^(?:data ?file:|ElementDataFile *=) *(.*?)\s*$"
TIME_KIND = r"^(kinds:.*)\btime\b"
SEQUENCE = r'^(axis \d index type:=|labels:.*"time")'  # as Slicer marks its frames
BZIP2 = r"^encoding: *(bz2|bzip2)\b"


def read_itk(path: Path, _: Hints) -> Image:
    header = _header(path)
    for data_file in data_files_of(path):
        if not (data_file.is_symlink() or data_file.exists()):
            raise ValueError(
                f"its other half, {data_file.name}, is missing. Put both in one folder."
            )
        require_file(data_file)
    is_nrrd = split_name(path)[1] in ("nrrd", "nhdr")
    with _as_itk_needs_it(path, header) as plain:
        data, affine, is_vector = read_with_itk(plain, "NrrdImageIO" if is_nrrd else "MetaImageIO")
    # ITK ignores the units, which in NRRD may differ from axis to axis.
    words = re.findall(r'"(.*?)"', "".join(re.findall(UNITS, header, re.M)))
    words += 3 * re.findall(META_UNIT, header, re.M)
    units = [unit for word in words if (unit := symbol(word))][:3]
    for axis, unit in enumerate(units):
        affine[axis] *= ratio(unit, "mm")
    is_flat, is_series = (
        data.ndim - is_vector < 3,
        _has(TIME_KIND, header) or _has(SEQUENCE, header),
    )
    if is_vector:
        data = data.reshape(*(*data.shape[:-1], 1, 1)[:4], -1)
    grid = FileGrid(affine, has_position=_has(POSITION, header))
    others = ("ct" if is_series else "tc") * is_vector
    unsized = _unsized(header, is_vector)
    image = volume_image(data, grid, others=others, unsized=unsized)
    is_rgb = is_vector and data.shape[-1] == 3 and "RGB-color" in header
    image = replace(image, is_flat=is_flat or image.is_flat, is_rgb=is_rgb, is_mri=not is_rgb)
    if "Segment0_ID:=" in header:
        image = slicer_labels(
            image, dict(re.findall(r"^(Segment\d+_\w+):=(.*?)\r?$", header, re.M))
        )
    if not image.space.unit or (len(units) >= 3 - image.is_flat and _has(STEPS, header)):
        return image
    if not _has(STEPS, header) or np.array_equal(abs(affine), np.eye(4)):
        return without_unit(image, "Its header gives no voxel size")
    if any(words) or not _has(IN_PATIENT, header):
        return without_unit(image, "Its header gives no unit of length for its voxel size")
    return image.noted(MILLIMETRES_ASSUMED)


def data_files_of(path: Path) -> list[Path]:
    """Return the files that hold a detached header's voxels: one, a list, or a numbered run."""
    header = _header(path)
    if not (found := re.search(DATA_FILE, header, re.M)) or found[1].upper() == "LOCAL":
        return []
    names = [found[1]]
    if re.match(r"LIST\b", found[1], re.I):
        names = [line.strip() for line in header[found.end() :].splitlines() if line.strip()]
    elif run := re.fullmatch(
        r"(.*%0?\d?d\S*) +(\d{1,6}) +(\d{1,6}) +(-?[1-9]\d*)( +\d)?", found[1]
    ):
        first, last, step = map(int, run.groups()[1:4])
        names = [run[1] % number for number in range(first, last + np.sign(step), step)]
    elif "%" in found[1]:
        return []
    return [path.parent / name for name in names]


def read_with_itk(path: Path, kind: str) -> tuple[Array, Array, bool]:
    """Return voxels as (x, y, ...), their affine to RAS, and whether the last axis is channels."""
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    reader.SetImageIO(kind)
    problem = "its header is truncated, or describes a layout that is not supported."
    try:
        reader.ReadImageInformation()
        require_memory((*reader.GetSize(), reader.GetNumberOfComponents()), 4)
        problem = "it is truncated or damaged. Get a fresh copy."
        image = reader.Execute()
    except RuntimeError:  # Its text is about ITK's source files.
        raise ValueError(problem) from None
    ndim, is_vector = image.GetDimension(), image.GetNumberOfComponentsPerPixel() > 1
    steps, origin, n = np.eye(3), np.zeros(3), min(ndim, 3)
    steps[:n, :n] = (np.reshape(image.GetDirection(), (ndim, ndim)) * image.GetSpacing())[:n, :n]
    origin[:n] = image.GetOrigin()[:n]
    data = sitk.GetArrayFromImage(image).T
    data = np.moveaxis(data, 0, -1) if is_vector else data
    return data, LPS_TO_RAS @ from_matvec(steps, origin), is_vector


@contextmanager
def _as_itk_needs_it(path: Path, header: str) -> Iterator[Path]:
    """ITK gets a copy for bzip2, an axis of time, a step of 0, or a path that is not UTF-8."""
    mended = re.sub(SPACINGS, lambda line: re.sub(ZERO, "1", line[0]), header, flags=re.M)
    mended = re.sub(TIME_KIND, r"\1list", mended, flags=re.M)
    is_packed, is_spelt = _has(BZIP2, header), str(path).isprintable()
    if is_spelt and not is_packed and mended == header:
        yield path
        return
    if len(detached := data_files_of(path)) > 1:
        raise ValueError("such a header is not supported with several data files. Save it as one.")
    with tempfile.TemporaryDirectory() as folder, path.open("rb") as whole:
        copy = Path(folder, f"image{path.suffix}")
        lines = re.sub(BZIP2, "encoding: raw", mended, flags=re.M)
        name = "data file: voxels" if header.startswith("NRRD") else "ElementDataFile = voxels"
        lines = re.sub(DATA_FILE, "", lines, flags=re.M).rstrip()
        copy.write_text(f"{lines}\n{name}\n", "utf-8")
        ending = re.search(HEADER_END, whole.read(LONGEST_HEADER))
        with (detached[0] if detached else path).open("rb") as voxels:
            voxels.seek(0 if detached or not ending else ending.end())
            with Path(folder, "voxels").open("wb") as plain:
                shutil.copyfileobj(bz2.BZ2File(voxels) if is_packed else voxels, plain)
        yield copy


def _unsized(header: str, is_vector: bool) -> list[int]:
    """ITK gives a step of 1 to an axis that has none. NRRD lists its axis of channels too."""
    steps = "".join(re.findall(SPACINGS, header, re.M)).lower().split()
    if _has("^space directions:", header):
        return []
    if is_vector and "nan" in steps:
        steps.remove("nan")
    return [axis for axis, step in enumerate(steps) if step == "nan" or re.match(ZERO, step)]


def _has(pattern: str, header: str) -> bool:
    return bool(re.search(pattern, header, re.M))


def _header(path: Path) -> str:
    with path.open("rb") as file:
        return re.split(HEADER_END, file.read(LONGEST_HEADER))[0].decode(errors="replace")
