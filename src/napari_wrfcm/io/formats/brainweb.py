"""BrainWeb's conventions: its headerless raw files, and the labels of its phantoms."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import FileGrid, volume_image
from napari_wrfcm.io.files import require_memory, unpack
from napari_wrfcm.io.formats import Hints, split_name


class Layout(NamedTuple):
    """All in the order (z, y, x)."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...] = (1, 1, 1)
    origin: tuple[float, ...] = (0, 0, 0)


STANDARD = [
    Layout((slices, 217, 181), (thickness, 1, 1), (-72, -126, -90))
    for thickness in (1, 3, 5, 7, 9)
    for slices in sorted({181 // thickness, math.ceil(181 / thickness)})
]
SUBJECT_MODEL = Layout((362, 434, 362), (0.5, 0.5, 0.5), (-72.25, -126.25, -90.25))
SUBJECT_T1 = Layout((181, 256, 256), (1, 1, 1), (-72.25, -145.75, -127.75))

_FIRST_LABELS = ("background", "CSF", "grey matter", "white matter", "fat")
PHANTOM_LABELS = (
    *_FIRST_LABELS, "muscle/skin", "skin", "skull", "glial matter", "connective", "MS lesion",
)  # fmt: skip
SUBJECT_LABELS = (
    *_FIRST_LABELS, "muscle", "muscle/skin", "skull", "vessels", "around fat", "dura", "marrow",
)  # fmt: skip
TISSUE_OF = {"CSF": 1, "grey matter": 2, "glial matter": 2, "white matter": 3, "MS lesion": 3}


def read_raw(path: Path, hints: Hints, name: str | None = None) -> Image:
    """Read a raw file. ``name`` stands in for the name of a temporary one."""
    stem, ending = split_name(Path(name or path))
    itemsize = 2 if ending == "raws" else 1
    layouts = _layouts(stem, hints.raw_shape)
    sizes = [require_memory(layout.shape, itemsize) for layout in layouts]
    content = unpack(path, max(sizes) + 1)
    if len(content) not in sizes:
        held = f"{len(content):,}" if len(content) <= max(sizes) else f"more than {max(sizes):,}"
        wanted = f"the shape {layouts[0].shape}" if len(layouts) == 1 else "no BrainWeb volume"
        raise ValueError(
            f"it holds {held} bytes, which {'does not fit' if len(layouts) == 1 else 'fits'} "
            f"{wanted}. If it is not truncated, give its shape as (z, y, x): in its name, as in "
            f"scan_91x109x91.{ending}, with shape= in Python, or with --raw-shape."
        )
    layout = layouts[sizes.index(len(content))]
    # Values reach 4095 at most, so the wrong byte order gives the larger ones.
    orders = [np.frombuffer(content, f"{order}u{itemsize}") for order in "><"]
    data = min(orders, key=lambda values: int(values.max()))
    if itemsize == 2 and layout == SUBJECT_MODEL and data.max() < 256 and not (data % 16).any():
        data = data // 16  # A subject's crisp labels fill the upper bits.
    affine = np.diag([*layout.spacing[::-1], 1.0])
    affine[:3, 3] = layout.origin[::-1]
    grid = FileGrid(affine, has_position=any(layout.origin))
    return volume_image(data.reshape(layout.shape).T, grid)


def _layouts(stem: str, shape: Sequence[int] | None) -> list[Layout]:
    """Return the layouts that the caller and the file's name allow."""
    known = [*STANDARD, SUBJECT_MODEL, SUBJECT_T1]
    stated = re.search(r"(?<![\d.])(\d+(?:\.\d+)?)mm", stem, re.I)
    step = float(stated[1]) if stated else None
    if shape is None and (named := re.search(r"(\d+)x(\d+)x(\d+)", stem, re.I)):
        shape = [int(n) for n in named.groups()]
    if shape is None:
        return [layout for layout in known if layout.spacing[0] == step] or known
    if len(shape) != 3 or any(int(n) != n or n < 1 for n in shape):
        raise ValueError(f"its shape must be three positive whole numbers, not {shape}.")
    given = Layout(tuple(map(int, shape)), (step or 1,) * 3)
    return [layout for layout in known if layout.shape == given.shape] or [given]


def label_names(volume: Image) -> dict[int, str] | None:
    """Return what the labels of a BrainWeb phantom stand for, or None for any other volume."""
    if not volume.is_labels or not 9 <= volume.data.max() <= 11:
        return None
    if volume.data.shape == SUBJECT_MODEL.shape:
        return dict(enumerate(SUBJECT_LABELS))
    name = volume.name.lower()
    if volume.data.shape == STANDARD[0].shape and ("crisp" in name or "phantom" in name):
        return dict(enumerate(PHANTOM_LABELS))
    return None


def tissues(labels: Array, names: dict[int, str]) -> Array:
    """Reduce a phantom to 1 for CSF, 2 for grey matter, 3 for white matter and 0 elsewhere."""
    table = [TISSUE_OF.get(names.get(label, ""), 0) for label in range(len(SUBJECT_LABELS))]
    return np.array(table, np.uint8)[labels]
