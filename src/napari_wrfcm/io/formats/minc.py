"""MINC1 and MINC2."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from nibabel.externals.netcdf import netcdf_file
from nibabel.minc1 import Minc1File, MincError
from nibabel.minc2 import Minc2File

from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import FileGrid, volume_image
from napari_wrfcm.io.files import TRUNCATED, require_memory, unpack_whole
from napari_wrfcm.io.formats import Hints


def read_minc(path: Path, _: Hints) -> Image:
    content = unpack_whole(path)
    try:
        if content.startswith(b"CDF"):
            return _read_minc1(content)
        with h5py.File(io.BytesIO(content)) as file:
            return _image(Minc2File(file))
    except MincError as error:
        raise ValueError(
            f"it uses a part of MINC that is not supported ({error}). Convert it with mnc2nii."
        ) from error


def _read_minc1(content: bytes) -> Image:
    def parse(padding: bytes) -> Image:
        return _image(Minc1File(netcdf_file(io.BytesIO(content + padding))))

    try:
        return parse(b"")
    except ValueError:
        # Some of BrainWeb's files lack their last few bytes. The image is whole if it comes out
        # the same whatever those bytes were.
        first = parse(b"\x00" * 8)
        if not np.array_equal(first.data, parse(b"\x3f" * 8).data):
            raise ValueError(TRUNCATED) from None
        return first


def _image(minc: Any) -> Image:
    require_memory(minc.get_data_shape(), 8)
    spatial = [axis for axis, name in enumerate(minc._dim_names) if name.endswith("space")]
    if len(spatial) != 3:
        raise ValueError(f"it has {len(spatial)} spatial axes, not 3. Convert it with mnc2nii.")
    data = minc.get_scaled_data()
    if minc.get_data_dtype().itemsize <= 2:
        data = data.astype(np.float32)
    others = [name for name in minc._dim_names if not name.endswith("space")]
    data, grid = np.moveaxis(data, spatial, (0, 1, 2)), FileGrid(minc.get_affine())
    return volume_image(data, grid, others="".join("tc"[name != "time"] for name in others))
