"""What picture formats share: a pixel's samples, palettes, and the orientation tag."""

from dataclasses import replace

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image

ORIENTATION = 274  # the tag, in TIFF and EXIF
WHITE_ZERO = "It shows 0 as white, so its classes go from bright to dark."
LARGEST_LUT_STEP = 0.1  # of the range, from one entry to the next


def from_samples(image: Image, *, has_alpha: bool) -> Image:
    """Make sense of a last axis of colours: alpha marks what is valid, and grey is grey."""
    data, valid = image.data, image.valid
    if has_alpha:
        data, opaque = data[..., :-1], data[..., -1] > 0
        if image.is_lazy or not opaque.all():
            valid = opaque if valid is None else valid & opaque
    image = replace(image, data=data, valid=valid, is_rgb=data.shape[-1] == 3)
    if data.shape[-1] == 1 or (not image.is_lazy and (data == data[..., :1]).all()):
        return replace(image, data=data[..., 0], axes=image.axes[:-1], is_rgb=False)
    return image


def from_palette(image: Image, palette: Array, *, is_for_display: bool = False) -> Image:
    """Look the indices up in ``(entries, colours)``, unless that only tints measured values."""
    colours = palette[:, :3].astype(float)
    is_ramp = len(palette) >= 256 and (
        abs(np.diff(colours, axis=0)).max() <= LARGEST_LUT_STEP * colours.max()
    )
    is_grey = (colours == colours[:, :1]).all()
    if is_for_display or (is_ramp and not is_grey):
        return image.noted("Its colour table was taken for a display LUT, so its values were used.")
    coloured = replace(image, data=palette[image.data], axes=f"{image.axes}c")
    return from_samples(coloured, has_alpha=palette.shape[1] == 4)


def oriented(image: Image, orientation: object) -> Image:
    """Turn a picture the way that viewers show it."""
    if not isinstance(orientation, int) or not 2 <= orientation <= 8:
        return image
    is_swapped = orientation > 4
    flipped = {2: "x", 3: "xy", 4: "y", 5: "", 6: "x", 7: "xy", 8: "y"}[orientation]

    def turned(array: Array, axes: str) -> Array:
        array = array.swapaxes(axes.index("y"), axes.index("x")) if is_swapped else array
        return np.flip(array, tuple(map(axes.index, flipped)))

    order = list(range(len(image.space.units)))
    if is_swapped:
        order[-2:] = order[:-3:-1]
    space = image.space.along(order)
    valid = None if image.valid is None else turned(image.valid, image.axes.replace("c", ""))
    return replace(image, data=turned(image.data, image.axes), space=space, valid=valid).noted(
        "It was turned upright by its orientation tag, and so are the results."
    )
