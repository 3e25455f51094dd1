"""A picture of three planes through a head: bare, and with the tissues outlined."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageOps
from skimage.segmentation import find_boundaries

from napari_wrfcm._files import replacing
from napari_wrfcm._types import Array
from napari_wrfcm.phantoms import LESION_COLOUR, TISSUE_COLOURS

SIDE = 380  # pixels, of a plane
MARGIN = 15  # millimetres around the brain
OFF_MIDLINE = 8  # millimetres: the midline itself shows little but CSF
OUTLINES = {
    "the brain with its CSF": "#56b4e9",
    "grey matter": TISSUE_COLOURS[2],
    "white matter": TISSUE_COLOURS[3],
    "lesions": LESION_COLOUR,
}


def save_overview(
    path: Path, image: Array, labels: Array, lesions: Array | None, spacing: Sequence[float]
) -> None:
    """Draw the axial, coronal and sagittal planes of a ``Volume``'s grid, through any lesions."""
    where = np.argwhere(labels[::2, ::2, ::2]) * 2
    centre = np.mean([where.min(axis=0), where.max(axis=0)], axis=0)
    reach = (np.ptp(where, axis=0) * spacing).max() / 2 + MARGIN
    low, high = np.percentile(image[labels > 0], (0, 99.5))
    sheet = Image.new("RGB", (3 * SIDE, 2 * SIDE))
    for axis, (left, right) in enumerate([("L", "R"), ("L", "R"), ("P", "A")]):
        at = int(np.median(where[:, axis]) + (axis == 2) * OFF_MIDLINE / spacing[2])
        if lesions is not None and lesions.any():
            at = int(lesions.sum(axis=tuple({0, 1, 2} - {axis})).argmax())
        middle, half = np.delete(centre, axis) + 0.5, reach / np.delete(spacing, axis)
        box = np.r_[(middle - half)[::-1], (middle + half)[::-1]].tolist()
        grey, tissue = (a.take(at, axis, mode="clip") for a in (image, labels))
        regions = [tissue >= label for label in TISSUE_COLOURS]
        regions += [] if lesions is None else [lesions.take(at, axis, mode="clip")]

        bare = _enlarged(np.nan_to_num((grey - low) / (high - low or 1)), box).convert("RGB")
        outlined = np.array(bare)
        for region, colour in zip(regions, OUTLINES.values(), strict=False):
            inside = np.asarray(_enlarged(region, box)) > 127
            outlined[find_boundaries(inside, mode="inner")] = ImageColor.getrgb(colour)
        draw = ImageDraw.Draw(bare)
        for x, letter in ((12, left), (SIDE - 12, right)):
            draw.text((x, 14), letter, "white", anchor="mm", font_size=16)
        sheet.paste(bare, (axis * SIDE, 0))
        sheet.paste(Image.fromarray(outlined), (axis * SIDE, SIDE))
    with replacing(path) as temporary:
        sheet.save(temporary, quality=88, subsampling=0)


def _enlarged(plane: Array, box: list[float]) -> Image.Image:
    """Return a box of a plane of values from 0 to 1, upright."""
    picture = Image.fromarray((255 * plane.astype(float).clip(0, 1)).astype(np.uint8))
    return ImageOps.flip(
        picture.transform((SIDE, SIDE), Image.Transform.EXTENT, box, Image.Resampling.BILINEAR)
    )
