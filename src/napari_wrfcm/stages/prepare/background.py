"""Stage: set apart a noise-free background, such as the zeros around a skull-stripped brain.

Left in, it would make the image seem clean, and smoothing would darken the tissue beside it.
"""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Spacing
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.stages.prepare.units import column, robust_limits

MIN_SHARE = 0.03  # of the image
MAX_SPECKS = 0.001  # of the background: with more, it is a noisy class that is clipped
MIN_STEP = 0.08  # of the image's range, at the background's rim: with less, it is a faded edge


@dataclass(frozen=True, kw_only=True)
class BackgroundOptions(Options):
    background: bool = option(True, "Set apart a noise-free background, as of a stripped scan.")


def find_background(image: Array, mask: Array, spacing: Spacing) -> Array | None:
    """Return the background's value in each channel of ``(channels, *shape)``."""
    values = masked_pixels(image, mask)
    first = np.sort(values[0])
    reach = int(MIN_SHARE * len(first)) + 1
    repeated = first[reach:][first[reach:] == first[:-reach]]
    if not len(repeated):
        return None
    levels, counts = np.unique(repeated, return_counts=True)
    value = np.sort(values[:, values[0] == levels[counts.argmax()]], axis=1)
    value = value[:, value.shape[1] // 2]
    blank = (values == value[:, None]).all(axis=0)
    rest = values[:, ~blank]
    if _is_clean(rest):
        return None
    grid = Grid(mask, spacing)
    around = grid.pick(grid.ring.mean(grid.pack(~foreground(image, mask, value)[None])))[0]
    enclosed = around > 0.999
    rim = ~blank & (around > 0.2)
    if enclosed.mean() < MIN_SHARE or (~blank[enclosed]).mean() > MAX_SPECKS or not rim.any():
        return None
    low, high = robust_limits(values)
    step = np.median(np.abs(values[:, rim] - value[:, None].astype(float)), axis=1)
    return value if (step > MIN_STEP * (high - low)).any() else None


def foreground(image: Array, mask: Array, background: Array | None) -> Array:
    """Return the mask without the background."""
    if background is None:
        return mask
    return np.asarray(mask & (image != column(background, image)).any(axis=0))


def _is_clean(values: Array) -> bool:
    """Tell whether a few levels hold nearly all pixels, so that no noise needs measuring."""
    counts = np.sort(np.unique(values[0], return_counts=True)[1])
    return bool(counts[-8:].sum() >= 0.99 * values.shape[1])
