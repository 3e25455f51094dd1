"""A folder of numbered pictures, as the slices of one image."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_wrfcm.image import Image, Space
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats import PICTURE_ENDINGS, Hints, split_name
from napari_wrfcm.io.images import read_image


def slices_in(folder: Path) -> list[Path]:
    """Return a folder's pictures in the order of their numbers, so that 10 follows 9."""
    files = [path for path in folder.iterdir() if not path.name.startswith(".")]
    pictures = [path for path in files if split_name(path)[1] in PICTURE_ENDINGS]
    return sorted(pictures, key=lambda path: (_numbers(path), path.name))


def read_stack(folder: Path, hints: Hints) -> Image:
    files = slices_in(folder)
    _require_unbroken(files)
    first = read_image(files[0], hints)
    if not set(first.axes) <= set("cyx"):
        raise ValueError(f"{first.name} is a stack itself. Leave out --stack.")
    require_memory((len(files), *first.data.shape), first.data.dtype.itemsize)
    data = np.empty((len(files), *first.data.shape), first.data.dtype)
    valid = np.ones((len(files), *first.grid), bool)
    for z, path in enumerate(files):
        one = read_image(path, hints)
        if first.is_rgb and one.axes == "yx":  # A slice without colour reads as grey.
            one = replace(one, data=np.repeat(one.data[..., None], 3, axis=-1))
        if (one.data.shape, one.data.dtype) != (first.data.shape, first.data.dtype):
            raise ValueError(
                f"{one.name} is {one.data.dtype} of shape {one.data.shape}, but {first.name} is "
                f"{first.data.dtype} of shape {first.data.shape}. Move what is no slice away."
            )
        data[z], valid[z] = one.data, True if one.valid is None else one.valid
    space = Space.of([1, *first.space.spacing], ["", *[first.space.unit] * 2])
    return replace(
        first,
        data=data,
        axes=f"z{first.axes}",
        space=space,
        valid=None if valid.all() else valid,
        native=None,
    )


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", split_name(path)[0])]


def _require_unbroken(files: list[Path]) -> None:
    if len(files) < 2:
        raise ValueError(f"it holds {len(files)} pictures, and a stack needs at least 2.")
    pattern = re.sub(r"\d+", "#", files[-1].name)
    if odd := [path for path in files if re.sub(r"\d+", "#", path.name) != pattern]:
        raise ValueError(f"{odd[0].name} is not named like {files[-1].name}. Move one away.")
    numbers = np.array([_numbers(path) for path in files], object)
    counting = [column for column in numbers.T if len(set(column)) > 1]
    if len(counting) != 1:
        raise ValueError("its files' names must differ in one number, that of the slice.")
    steps = np.diff(counting[0])
    if len(gaps := np.flatnonzero(steps != steps.min())):
        before, after = files[gaps[0]].name, files[gaps[0] + 1].name
        raise ValueError(f"it is incomplete: slices are missing between {before} and {after}.")
