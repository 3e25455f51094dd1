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
    path: Path, contrasts: Array, labels: Array, lesions: Array | None, spacing: Sequence[float]
) -> None:
    """Draw the axial, coronal and sagittal planes of a ``Volume``'s grid, through any lesions.

    Further contrasts get a row each, with the outlines of the brain and the lesions only.
    """
    where = np.argwhere(labels[::2, ::2, ::2]) * 2
    centre = np.mean([where.min(axis=0), where.max(axis=0)], axis=0)
    reach = (np.ptp(where, axis=0) * spacing).max() / 2 + MARGIN
    limits = [np.nanpercentile(image[labels > 0], (0, 99.5)) for image in contrasts]
    sheet = Image.new("RGB", (3 * SIDE, (1 + len(contrasts)) * SIDE))
    for axis, (left, right) in enumerate([("L", "R"), ("L", "R"), ("P", "A")]):
        at = int(np.median(where[:, axis]) + (axis == 2) * OFF_MIDLINE / spacing[2])
        if lesions is not None and lesions.any():
            at = int(lesions.sum(axis=tuple({0, 1, 2} - {axis})).argmax())
        middle, half = np.delete(centre, axis) + 0.5, reach / np.delete(spacing, axis)
        box = np.r_[(middle - half)[::-1], (middle + half)[::-1]].tolist()
        tissue = labels.take(at, axis, mode="clip")
        regions = [tissue >= label for label in TISSUE_COLOURS]
        regions += [] if lesions is None else [lesions.take(at, axis, mode="clip")]
        outlines = list(zip(regions, OUTLINES.values(), strict=False))

        bare, *others = (
            _enlarged(
                np.nan_to_num((image.take(at, axis, mode="clip") - low) / (high - low or 1)), box
            ).convert("RGB")
            for image, (low, high) in zip(contrasts, limits, strict=True)
        )
        rows = [bare, _outlined(bare, outlines, box)]
        rows += (
            _outlined(one, [outlines[0], *outlines[len(TISSUE_COLOURS) :]], box) for one in others
        )
        draw = ImageDraw.Draw(bare)
        for x, letter in ((12, left), (SIDE - 12, right)):
            draw.text((x, 14), letter, "white", anchor="mm", font_size=16)
        for row, picture in enumerate(rows):
            sheet.paste(picture, (axis * SIDE, row * SIDE))
    with replacing(path) as temporary:
        sheet.save(temporary, quality=88, subsampling=0)


def _outlined(
    bare: Image.Image, outlines: list[tuple[Array, str]], box: list[float]
) -> Image.Image:
    pixels = np.array(bare)
    for region, colour in outlines:
        inside = np.asarray(_enlarged(region, box)) > 127
        pixels[find_boundaries(inside, mode="inner")] = ImageColor.getrgb(colour)
    return Image.fromarray(pixels)


def _enlarged(plane: Array, box: list[float]) -> Image.Image:
    """Return a box of a plane of values from 0 to 1, upright."""
    picture = Image.fromarray((255 * plane.astype(float).clip(0, 1)).astype(np.uint8))
    return ImageOps.flip(
        picture.transform((SIDE, SIDE), Image.Transform.EXTENT, box, Image.Resampling.BILINEAR)
    )
