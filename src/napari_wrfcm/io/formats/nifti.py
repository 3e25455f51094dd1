"""NIfTI, with its forerunner Analyze and FreeSurfer's MGH, which nibabel reads alike."""

import contextlib
import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.freesurfer import mghformat
from nibabel.nifti1 import Nifti1Extension
from numpy.lib.recfunctions import structured_to_unstructured

from napari_wrfcm._files import AnyPath, replacing
from napari_wrfcm._types import Array
from napari_wrfcm.image import Image, Space
from napari_wrfcm.io.anatomy import (
    MILLIMETRES_ASSUMED,
    RAS_TO_SHOWN,
    FileGrid,
    ras_affine,
    volume_image,
    without_unit,
)
from napari_wrfcm.io.files import require_file, require_memory, unpack
from napari_wrfcm.io.formats import Hints, beside, split_name

MILLIMETRES = {1: 1000.0, 3: 0.001}  # by NIfTI's code: metres and microns
TIME_UNITS = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}
HEADER_BYTES = 544
NO_POSITION = b"napari-wrfcm: the source had no position in space"  # but was shown with this affine
NO_UNIT = b"unit unknown"  # which a blank unit does not say, since many mean millimetres by it
NAMES = "napari-wrfcm class names"  # the format of a comment in the header's extensions
NAMES_VERSION = 1


def read_nifti(path: Path, _: Hints) -> Image:
    header_path = image_path = path
    if split_name(path)[1] != "nii":
        header_path, image_path = partner(path, "hdr"), partner(path, "img")
    block = unpack(header_path, HEADER_BYTES)
    kinds: list[Any] = [nib.Nifti2Header, nib.Nifti1Header, nib.Spm2AnalyzeHeader]
    for kind in kinds:
        if kind.may_contain_header(block):
            header = kind(block[: kind.sizeof_hdr], check=False)
            break
    else:
        raise ValueError("it has no NIfTI header, so it is truncated or of another format.")
    if image_path == header_path and header.get_data_offset() < header.sizeof_hdr:
        header.set_data_offset(header.sizeof_hdr + 4)
    has_matrix = isinstance(header, nib.Nifti1Header) and header["sform_code"] > 0
    unsized = [] if has_matrix else np.flatnonzero(header["pixdim"][1:4] == 0).tolist()
    # Repair what nibabel would, without its log.
    header["pixdim"][0] = -1 if header["pixdim"][0] == -1 else 1
    header["pixdim"][1:4] = [abs(step) or 1 for step in header["pixdim"][1:4]]
    data = _voxels(header, content := _content(header, image_path))
    if not isinstance(header, nib.Nifti1Header):
        return _analyze_image(data, header, path, unsized)
    has_position = bool(header["qform_code"] > 0 or header["sform_code"] > 0)
    has_position &= header["descrip"].item() != NO_POSITION
    grid = FileGrid(header.get_best_affine(), header, has_position)
    unit = MILLIMETRES.get(int(header["xyzt_units"]) % 8, 1)
    if not data.dtype.names:
        names = _class_names(content[: header.get_data_offset()])
        image = volume_image(data, grid, millimetres=unit, unsized=unsized)
        return _with_unit(replace(image, class_names=names))
    colours = structured_to_unstructured(data.reshape((*data.shape, 1, 1, 1)[: max(data.ndim, 4)]))
    image = volume_image(colours[..., :3], grid, others="tcc", millimetres=unit, unsized=unsized)
    return _with_unit(
        replace(image, is_rgb=True, is_mri=False, is_flat=image.is_flat or data.ndim < 3)
    )


def _with_unit(image: Image) -> Image:
    """Many programs leave the unit out and mean millimetres. Given no geometry, they write ones."""
    grid: FileGrid = image.native
    if int(grid.header["xyzt_units"]) % 8 or not image.space.unit:
        return image
    if grid.header["intent_name"].item() == NO_UNIT:
        return without_unit(image, "Its source gave no unit")
    is_identity = np.array_equal(abs(grid.affine), np.eye(4))
    if is_identity or (not grid.has_position and (image.space.spacing == 1).all()):
        return without_unit(image, "Its header gives no voxel size")
    return image.noted(MILLIMETRES_ASSUMED)


def read_mgh(path: Path, _: Hints) -> Image:
    block = unpack(path, mghformat.DATA_OFFSET)
    header = mghformat.MGHHeader(block[: mghformat.header_dtype.itemsize])
    data = _voxels(header, _content(header, path))
    return volume_image(data, FileGrid(header.get_affine().astype(float)))


def _analyze_image(data: Array, header: Any, path: Path, unsized: list[int]) -> Image:
    """Analyze has no position of its own. SPM keeps one in a .mat file beside it."""
    if (mat := beside(path, "mat")) is None:
        if (header["pixdim"][1:4] == 1).all() and not header["vox_units"].item().strip():
            unsized = [0, 1, 2]
        return volume_image(
            data, FileGrid(header.get_best_affine(), has_position=False), unsized=unsized
        )
    from scipy.io import loadmat

    try:
        matrices = loadmat(mat)
        # The older M is left-right flipped. A series has a matrix for each time point.
        affine = matrices["mat"] if "mat" in matrices else np.diag([-1, 1, 1, 1]) @ matrices["M"]
        affine = np.reshape(affine, (4, 4, -1))[..., 0].astype(float)
    except Exception as error:
        raise ValueError(f"{mat.name} holds no SPM matrix. Repair it, or move it away.") from error
    affine[:, 3] = affine.sum(axis=1)  # MATLAB counts from 1.
    return volume_image(data, FileGrid(affine))


def _class_names(head: bytes) -> dict[int, str] | None:
    if (start := head.find(f'{{"format": "{NAMES}"'.encode())) < 0:
        return None
    with contextlib.suppress(ValueError, LookupError, AttributeError, RecursionError):
        comment, _ = json.JSONDecoder().raw_decode(head[start:].decode("latin-1"))
        if comment["version"] == NAMES_VERSION:
            return {int(label): str(name) for label, name in comment["names"].items()}
    raise ValueError("its class names are damaged, or from a later napari-wrfcm. Update that.")


def partner(path: Path, ending: str) -> Path:
    stem, own = split_name(path)
    if own == ending:
        return path
    for other in [near] if (near := beside(path, ending)) else sorted(path.parent.iterdir()):
        if split_name(other) == (stem, ending):
            require_file(other)
            return other
    raise ValueError(f"its other half, {stem}.{ending}, is missing. Put both in one folder.")


def _content(header: Any, path: Path) -> bytes:
    shape = tuple(map(int, header.get_data_shape()))
    size = require_memory(shape, header.get_data_dtype().itemsize)
    if header.get_slope_inter() not in ((None, None), (1, 0), (1, None)):
        require_memory(shape, 8)  # Scaled values are floats.
    size += require_memory((header.get_data_offset() + 1,), 1) - 1
    content = unpack(path, size)
    if len(content) < size:
        raise ValueError(
            f"it is truncated: it holds {len(content):,} of {size:,} bytes. "
            "Download or copy it again."
        )
    return content


def _voxels(header: Any, content: bytes) -> Array:
    return np.asarray(header.data_from_fileobj(io.BytesIO(content)))


def write_nifti(path: AnyPath, source: Image) -> None:
    """Write on the grid of the file that an image came from, or else where it is shown."""
    if not str(path).lower().endswith((".nii", ".nii.gz")):
        raise ValueError(f"Cannot write {Path(path).name}: its name must end in .nii or .nii.gz.")
    data, stored = _as_stored(source)
    kind: Any = nib.Nifti1Image if max(data.shape) < 2**15 else nib.Nifti2Image
    if stored.header is None:
        image = kind(data, stored.affine, dtype=data.dtype)
        image.set_qform(stored.affine, "scanner")
        image.set_sform(stored.affine, "scanner")
        step, unit = source.time_step or (1, "")
        image.header["pixdim"][4] = step
        image.header.set_xyzt_units("mm" if any(source.space.units) else None, TIME_UNITS.get(unit))
    else:
        # Viewers differ in which of the two transforms they trust, so both are kept as they are.
        image = kind(data, None, dtype=data.dtype)
        for name in stored.header:
            if name.startswith(("qform", "sform", "quatern", "qoffset", "srow", "pixdim", "xyzt")):
                image.header[name] = stored.header[name]
        image.header["pixdim"][4:] = [step or 1 for step in stored.header["pixdim"][4:]]
    if not any(source.space.units):
        image.header["intent_name"] = NO_UNIT
        image.header["xyzt_units"] -= image.header["xyzt_units"] % 8
    if not stored.has_position:
        image.header["descrip"] = NO_POSITION
    if source.class_names:
        comment = {"format": NAMES, "version": NAMES_VERSION, "names": dict(source.class_names)}
        image.header.extensions.append(Nifti1Extension("comment", json.dumps(comment).encode()))
    with replacing(path) as temporary:
        image.to_filename(temporary)


def _as_stored(image: Image) -> tuple[Array, FileGrid]:
    """Return the voxels as (x, y, z, [t,] [c]), or as (x, y) for a plane."""
    order = sorted(range(image.data.ndim), key=lambda axis: "ctzyx".index(image.axes[axis]))
    data, grid = _portable(np.asarray(image.data)).transpose(order), image.native
    if isinstance(grid, FileGrid):
        data = grid.stored(data)
    else:
        space = image.space
        if "z" not in image.axes:
            data, affine = data[..., None, :, :], np.eye(4)
            affine[1:, 1:] = space.affine
            space = Space(affine, ("", *space.units))
        data, grid = data.T, FileGrid(ras_affine(space, 1) @ RAS_TO_SHOWN)
    is_plane = (image.is_flat or "z" not in image.axes) and data.shape[2:] == (1,)
    return data[..., 0] if is_plane else data, grid


def _portable(data: Array) -> Array:
    """Use a type that every viewer knows, where that loses nothing."""
    if data.dtype == bool:
        return data.astype(np.uint8)
    if data.dtype == np.float16:
        return data.astype(np.float32)
    if data.dtype.kind in "iu" and data.itemsize == 8 and (data == data.astype(np.int32)).all():
        return data.astype(np.int32)
    return data
