"""NRRD and MetaImage, which SimpleITK reads."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK
from nibabel.affines import from_matvec

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import LPS_TO_RAS, FileGrid, volume_image
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats import Hints, split_name
from napari_wrfcm.units import ratio, symbol

sitk: Any = SimpleITK  # Its wrappers have no types.

LONGEST_HEADER = 2**16
POSITION = r"^(space directions:|(Offset|Origin|Position|TransformMatrix) *=)"
UNITS = r"^(?:space )?units:(.*)"
DATA_FILE = r"^(?:data ?file:|ElementDataFile *=) *(.*?)\s*$"


def read_itk(path: Path, _: Hints) -> Image:
    header = _header(path)
    if (data_file := data_file_of(path)) and not data_file.exists():
        raise ValueError(f"its other half, {data_file.name}, is missing. Put both in one folder.")
    is_nrrd = split_name(path)[1] in ("nrrd", "nhdr")
    data, affine, is_vector = read_with_itk(path, "NrrdImageIO" if is_nrrd else "MetaImageIO")
    # ITK ignores NRRD's units, which may differ from axis to axis.
    words = re.findall(r'"(.*?)"', "".join(re.findall(UNITS, header, re.M)))
    for axis, unit in enumerate([symbol(word) for word in words if word][:3]):
        affine[axis] *= ratio(unit, "mm")
    has_position = bool(re.search(POSITION, header, re.M))
    is_flat = data.ndim - is_vector < 3
    if is_vector:
        data = data.reshape(*(*data.shape[:-1], 1, 1)[:4], -1)
    grid = FileGrid(affine, has_position=has_position)
    image = volume_image(data, grid, others="tc" if is_vector else "")
    is_rgb = is_vector and data.shape[-1] == 3 and bool(re.search("RGB-color", header))
    return replace(image, is_flat=is_flat, is_rgb=is_rgb, is_mri=not is_rgb)


def data_file_of(path: Path) -> Path | None:
    """Return the one file that holds a detached header's voxels."""
    names = re.findall(DATA_FILE, _header(path), re.M)
    is_one = names and not re.match(r"(LOCAL|LIST)\b|.*%", names[0], re.I)
    return path.parent / names[0] if is_one else None


def read_with_itk(path: Path, kind: str) -> tuple[Array, Array, bool]:
    """Return voxels as (x, y, ...), their affine to RAS, and whether the last axis is channels."""
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    reader.SetImageIO(kind)
    try:
        reader.ReadImageInformation()
        require_memory((*reader.GetSize(), reader.GetNumberOfComponents()), 4)
        image = reader.Execute()
    except RuntimeError:  # Its text is about ITK's source files.
        raise ValueError(f"{path.name} is truncated or damaged. Get a fresh copy.") from None
    ndim, is_vector = image.GetDimension(), image.GetNumberOfComponentsPerPixel() > 1
    steps, origin, n = np.eye(3), np.zeros(3), min(ndim, 3)
    steps[:n, :n] = (np.reshape(image.GetDirection(), (ndim, ndim)) * image.GetSpacing())[:n, :n]
    origin[:n] = image.GetOrigin()[:n]
    data = sitk.GetArrayFromImage(image).T
    data = np.moveaxis(data, 0, -1) if is_vector else data
    return data, LPS_TO_RAS @ from_matvec(steps, origin), is_vector


def _header(path: Path) -> str:
    with path.open("rb") as file:
        text = file.read(LONGEST_HEADER).decode(errors="replace")
    return re.split(r"\r?\n\r?\n|(?<=LOCAL)\s", text)[0]
