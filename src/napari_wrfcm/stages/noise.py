"""Measure the noise, as a Gaussian plus impulses, from each pixel's neighbours."""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_wrfcm._arrays import count_distinct
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.units import robust_limits

FEW_VALUES = 8  # An image with no more is a drawing, unless it has specks.
MOST_SPECKS = 0.005  # of the flat pixels of a clean image
MIN_RATE = 0.001  # Fewer impulses than this are taken for detail.
CLIPPED = 0.01  # of the range: a pixel whose neighbours lie so near an end may be clipped
QUIET = 0.025  # of the range: edges deviate by more on average
ENOUGH = 200  # pixels, to measure noise in
MEDIAN_VARIANCE = 1.35  # of the median of n Gaussian values, times n


@dataclass(frozen=True)
class Noise:
    """The noise of each channel."""

    sigma: Array
    rate: Array  # of all impulses
    extreme_rate: Array  # of those at either end of the range: salt and pepper
    low: Array
    high: Array

    def with_rate(self, rate: Array) -> "Noise":
        return replace(self, rate=rate, extreme_rate=np.minimum(self.extreme_rate, rate))

    def in_units(self, centre: Array, scale: Array) -> "Noise":
        low, high = (self.low - centre) / scale, (self.high - centre) / scale
        return Noise(self.sigma / scale, self.rate, self.extreme_rate, low, high)


def measure_noise(grid: Grid, x: Array) -> Noise:
    values = grid.pick(x)
    low, high = robust_limits(values)
    median, spread = (grid.pick(field) for field in grid.ring.median_and_range(x))
    if count_distinct(values, FEW_VALUES + 1) <= FEW_VALUES:
        # However fine its pattern, only specks can be noise.
        specks = (values != median)[spread == 0]
        if np.count_nonzero(specks) <= MOST_SPECKS * specks.size:
            return Noise(0 * low, 0 * low, 0 * low, low, high)
    channels = zip(values, median, spread, low.tolist(), high.tolist(), strict=True)
    width, rate, extreme_rate = np.array([_measure(*channel) for channel in channels]).T
    neighbours = len(grid.ring.offsets) * (1 - rate)
    return Noise(width / np.sqrt(1 + MEDIAN_VARIANCE / neighbours), rate, extreme_rate, low, high)


def _measure(
    x: Array, median: Array, spread: Array, low: float, high: float
) -> tuple[float, float, float]:
    """Return the Gaussian width of x - median, the rate of impulses, and that of extreme ones."""
    span = high - low
    if span == 0:
        return 0, 0, 0
    # Only deviations towards the far end of the range are used, since clipping spares those.
    upward = median < (low + high) / 2 + 1e-4 * span
    deviation = (x - median) * (np.float32(2) * upward - 1)
    room = upward * (high - median) + ~upward * (median - low)
    # An impulse strikes whatever its neighbours are, but detail is absent where they agree.
    flat = spread <= np.partition(spread, len(x) // 4)[len(x) // 4] + 1e-5 * span
    flat_deviation, flat_room = deviation.compress(flat), room.compress(flat)
    unclipped = _unclipped(deviation, flat_deviation, room, span)
    ranked = _dequantized(np.sort(unclipped), x, span)
    typical_room = np.sort(flat_room)[np.linspace(0, len(flat_room) - 1, 64).astype(int)]
    extreme = flat_deviation >= flat_room - 1e-4 * span

    width = uniform_rate = extreme_rate = 0.0
    # Begin narrow: on a dark ground, many impulses would pass for one wide Gaussian.
    for widest in (span / 5, *[np.inf] * 4):
        gaussian = 1 - uniform_rate - extreme_rate
        # The distance between two quantiles, since impulses shift the median towards the middle.
        quantiles = []
        for deviations in (0, 1):
            beyond = gaussian * _tail(deviations) + extreme_rate / 2
            beyond += uniform_rate * np.maximum(typical_room - deviations * width, 0).mean() / span
            quantiles.append(float(ranked[int((1 - beyond) * (len(ranked) - 1))]))
        width = min(quantiles[1] - quantiles[0], widest)

        threshold = float(np.clip(3.5 * width, 0.1001 * span, 0.5501 * span))
        at_end = np.array([_tail(z) for z in (typical_room / max(width, 1e-9)).tolist()])
        past = np.maximum(_tail(threshold / max(width, 1e-9)) - at_end, 0)
        reachable = max(np.maximum(typical_room - threshold, 0).mean() / span, 0.02)
        struck = (flat_deviation > threshold) & ~extreme
        uniform_rate = min(_excess(struck, gaussian * past.mean()) / reachable, 0.6)
        extreme_rate = min(2 * _excess(extreme, gaussian * at_end.mean()), 0.7 - uniform_rate)
        if uniform_rate + extreme_rate < MIN_RATE and width < widest:
            return width, 0, 0
    return width, uniform_rate + extreme_rate, extreme_rate


def _unclipped(deviation: Array, flat_deviation: Array, room: Array, span: float) -> Array:
    """Leave out a ground that may be clipped, where the noise shows as specks at most.

    Strong noise would leave high specks. Without any, the rest is only the edges of a clean image.
    """
    is_clipped = room > (1 - CLIPPED) * span
    if not ENOUGH < np.count_nonzero(is_clipped) < len(deviation) - ENOUGH:
        return deviation
    rest, specks = deviation.compress(~is_clipped), flat_deviation.compress(flat_deviation > 0)
    height = specks.sum() / (len(specks) + ENOUGH / 10)  # A few say little.
    is_noise = np.abs(rest).mean() < max(4 * height, QUIET * span)
    return rest if is_noise else deviation


def _dequantized(deviations: Array, values: Array, span: float) -> Array:
    """Spread sorted deviations over one grey level, or noise below that would measure 0 or 1."""
    steps = np.diff(np.sort(values))
    grey_level = steps.min(where=steps > 0, initial=span)
    # Among few values, noise leads to the next one, and an impulse to any.
    jumps = np.count_nonzero(np.abs(deviations) > 1.01 * grey_level)
    coarsest = 0.9 * span if 5 * jumps < np.count_nonzero(deviations) else span / FEW_VALUES
    if not 1e-4 * span < grey_level < coarsest:
        return deviations
    sawtooth = np.resize(np.linspace(-0.5, 0.5, 101, dtype=np.float32), len(deviations))
    return np.sort(deviations + grey_level * sawtooth)


def _tail(deviations: float) -> float:
    """Return the share of a Gaussian beyond so many standard deviations."""
    return math.erfc(deviations / math.sqrt(2)) / 2


def _excess(seen: Array, expected_share: float) -> float:
    """Return the share of pixels seen beyond those expected, or 0 if chance explains them."""
    expected = expected_share * len(seen)
    excess = np.count_nonzero(seen) - expected
    return excess / len(seen) if excess > 4 + 4 * math.sqrt(expected) + expected / 2 else 0
