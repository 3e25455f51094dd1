"""Find padding: a region that was filled with one value, as no-data is, or around a stripped brain.

Left in, it would make the image seem clean, and smoothing would darken the tissue beside it.
"""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._arrays import masked_pixels, ranked
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Spacing
from napari_wrfcm.stages.noise import FEW_VALUES
from napari_wrfcm.stages.units import column, robust_limits

MIN_SHARE = 0.03  # of the image, unless the value lies far outside its range
MIN_STEP = 0.08  # of the image's range, at the padding's edge. Less is a class that was clipped.


class Padding(NamedTuple):
    value: Array  # in each channel
    share: float  # of the pixels


def find_padding(image: Array, mask: Array, spacing: Spacing) -> Padding | None:
    """Search ``(channels, *shape)`` for its lowest, its highest or its commonest value."""
    values = masked_pixels(image, mask)
    first = ranked(values[0])
    ends = np.append(np.flatnonzero(first[1:] != first[:-1]), len(first) - 1)
    distinct, counts = first[ends], np.diff(ends, prepend=-1)
    for index in dict.fromkeys((0, len(counts) - 1, int(counts.argmax()))):
        others, sizes = np.delete(distinct, index).astype(float), np.delete(counts, index)
        if counts[index] < 2 or np.sort(sizes)[-FEW_VALUES:].sum() >= 0.99 * sizes.sum():
            continue  # A clean image has no noise to measure, and nothing to smooth.
        remoteness = np.abs(others - float(distinct[index])).min() / np.ptp(others)
        if remoteness > 2 or counts[index] > MIN_SHARE * len(first):
            rest = ranked(values[1:].compress(values[0] == distinct[index], axis=1))
            value = np.append(distinct[index], rest[:, counts[index] // 2])
            if share := _filled_share(Grid(mask, spacing), image, value, remoteness):
                return Padding(value, share)
    return None


def foreground(image: Array, mask: Array, padding: Padding | None) -> Array:
    """Return the mask without the padding."""
    if padding is None:
        return mask
    return np.asarray(mask & (image != column(padding.value, image)).any(axis=0))


def _filled_share(grid: Grid, image: Array, value: Array, remoteness: float) -> float:
    """Return the share of a value's pixels, or 0 if they are impulses or clipped noise."""
    values, field = masked_pixels(image, grid.mask), image == column(value, image)
    field = grid.pack(field.all(axis=0)[None])
    blank, around = grid.pick(field)[0] > 0, grid.pick(grid.ring.mean(field))[0]
    if not blank.any():
        return 0
    low, high = robust_limits(values)
    share, contact = float(blank.mean()), around[blank]
    is_extreme = remoteness > 30 and value[0] in (low[0], high[0])
    if is_extreme or (remoteness > 2 and np.median(contact) > 0.2):
        return share  # They form lines, or are too many for hot pixels.
    enclosed, border = around > 0.999, ~blank & (around > 0.2)
    specks = np.count_nonzero(enclosed & ~blank) / max(enclosed.sum(), 1)

    def step(pixels: Array) -> Array:
        span = np.where(high > low, high - low, 1)[:, None]
        return np.asarray(np.abs((pixels - value[:, None].astype(float)) / span).max(axis=0))

    is_region = enclosed.mean() > MIN_SHARE and specks < 0.001 and border.any()
    if is_region and np.median(step(values.compress(border, axis=1))) > MIN_STEP:
        return share
    # The zeros inside a wide mask enclose nothing, but no other value is like them.
    is_shell = np.median(contact) > 0.35 and specks < 0.01
    return share * bool(is_shell and (step(values) < MIN_STEP / 2).mean() < 1.01 * share)
