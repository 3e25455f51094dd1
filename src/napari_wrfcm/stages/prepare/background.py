"""Stage: set apart a noise-free background: padding, no-data, or the zeros around a brain.

Left in, it would make the image seem clean, and smoothing would darken the tissue beside it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_wrfcm._arrays import masked_pixels, ranked
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid, Spacing
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.stages.prepare.units import column, robust_limits

MIN_SHARE = 0.03  # of the image
FAR = 2  # A value this many ranges of the image beyond it may have any share,
NO_DATA = 30  # and from this many on it may be scattered.
LINE, SHELL = 0.2, 0.35  # the least share of its neighbours that are like a pixel in one
MAX_SPECKS = 0.001  # of the background: with more, it is a noisy class that is clipped
STRAYS = 0.01  # A value with fewer like it, and fewer specks, was filled in however thinly.
MIN_STEP = 0.08  # of the image's range, at the rim of a background that stands out
ROUGH = 0.25  # of a smaller step: a smoother rim is a faded edge


@dataclass(frozen=True, kw_only=True)
class BackgroundOptions(Options):
    background: bool = option(True, "Set apart a noise-free background, as of a stripped scan.")


class Background(NamedTuple):
    value: Array  # in each channel
    size: int  # in pixels
    stands_out: bool  # False if it meets pixels of about its own value, as padding meets air

    def could_be_a_class(self, others: int) -> bool:
        return self.stands_out and self.size > MIN_SHARE * (self.size + others)


def find_background(image: Array, mask: Array, spacing: Spacing) -> Background | None:
    """Search ``(channels, *shape)`` for a region that was filled with one value."""
    values = masked_pixels(image, mask)
    first = ranked(values[0])
    ends = np.append(np.flatnonzero(first[1:] != first[:-1]), len(first) - 1)
    levels, counts = first[ends], np.diff(ends, prepend=-1)
    commonest = int(counts.argmax()) if counts.max() > MIN_SHARE * len(first) else None
    for index, remoteness in (_far_end(levels, counts), (commonest, 0)):
        if index is None or _is_clean(np.delete(counts, index)):
            continue
        value = ranked(values.compress(values[0] == levels[index], axis=1))
        value = value[:, value.shape[1] // 2]
        blank = (values == value[:, None]).all(axis=0)
        found = Background(value, int(blank.sum()), stands_out=True)
        if found.size and (judged := _judged(found, Grid(mask, spacing), image, blank, remoteness)):
            return judged
    return None


def foreground(image: Array, mask: Array, background: Background | None) -> Array:
    """Return the mask without the background."""
    if background is None:
        return mask
    return np.asarray(mask & (image != column(background.value, image)).any(axis=0))


def _far_end(levels: Array, counts: Array) -> tuple[int | None, float]:
    """Find a repeated level far beyond all others, such as -9999, and how far in their range."""
    for end, others in ((0, levels[1:]), (-1, levels[:-1])):
        if len(others) > 1 and counts[end] > 1:
            limits = others[[0, -1]].astype(float)
            distance, span = np.abs(limits - levels[end]).min(), np.ptp(limits)
            if distance > FAR * span > 0:
                return end, float(distance / span)
    return None, 0


def _judged(
    found: Background, grid: Grid, image: Array, blank: Array, remoteness: float
) -> Background | None:
    """Tell a region that was filled in from impulses, clipped noise and a faded edge."""
    is_blank = grid.pack(~foreground(image, grid.mask, found)[None])
    around = masked_pixels(grid.unpack(grid.ring.mean(is_blank)), grid.mask)[0]
    values, contact = (
        masked_pixels(image, grid.mask),
        ranked(around.compress(blank))[found.size // 2],
    )
    if remoteness and contact > LINE:
        return found
    if remoteness > NO_DATA and found.value[0] in np.ravel(robust_limits(values[:1])):
        return found._replace(stands_out=False)  # They are too many for hot pixels.

    enclosed, rim = around > 0.999, ~blank & (around > LINE)
    specks = np.count_nonzero(enclosed & ~blank) / max(enclosed.sum(), 1)
    if specks >= STRAYS:
        return None
    low, high = robust_limits(values)
    span = np.where(high > low, high - low, 1)[:, None]
    offsets = (values - found.value[:, None].astype(float)) / span
    alike = np.count_nonzero((np.abs(offsets) < MIN_STEP / 2).all(axis=0)) / found.size - 1
    if contact > SHELL and alike < STRAYS:  # such as the zeros inside a wide mask
        return found
    if enclosed.mean() < MIN_SHARE or specks > MAX_SPECKS or not rim.any():
        return None
    step = np.median(np.abs(offsets.compress(rim, axis=1)), axis=1)
    if (step > MIN_STEP).any():
        return found
    return found._replace(stands_out=False) if _meets_noise(grid, offsets, rim, step) else None


def _meets_noise(grid: Grid, offsets: Array, rim: Array, step: Array) -> bool:
    field = grid.zeros(len(offsets))
    field[:, grid.index] = offsets.clip(-2, 2)
    roughness = np.median(np.abs(grid.pick(field - grid.ring.median(field))[:, rim]), axis=1)
    # Within two grey levels, the rim is the round-off of a class that is nearly even.
    grey_level = np.abs(offsets).min(axis=1, where=offsets != 0, initial=np.inf)
    return bool(((roughness > ROUGH * step) & (step > 2.5 * grey_level)).any())


def _is_clean(counts: Array) -> bool:
    """Tell whether a few levels hold nearly all pixels, so that no noise needs measuring."""
    return bool(np.sort(counts)[-8:].sum() >= 0.99 * counts.sum())
