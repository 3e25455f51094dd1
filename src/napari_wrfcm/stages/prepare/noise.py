"""Stage: measure the noise, as a Gaussian plus impulses, from each pixel's neighbours."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from napari_wrfcm._arrays import count_distinct
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.options import Options, PerChannel, measured, per_channel
from napari_wrfcm.stages.prepare.units import robust_limits

MIN_SIGMA = 0.001  # of a channel's range: a clean image still needs a unit
MOST_SPECKS = 0.005  # of the flat pixels of a clean image
MIN_RATE = 0.001  # Fewer impulses than this are taken for detail.
QUANTILES = (0.0, 1.0)
MEDIAN_VARIANCE = 1.35  # of the median of n Gaussian values, times n


@dataclass(frozen=True, kw_only=True)
class NoiseOptions(Options):
    sigma: PerChannel | None = measured("Standard deviation of the noise.", at_least=0)
    impulse_rate: PerChannel | None = measured(
        "Share of the pixels that impulses have replaced.", at_least=0, below=1
    )


@dataclass(frozen=True)
class Noise:
    """The noise of each channel."""

    sigma: Array
    rate: Array  # of all impulses
    extreme_rate: Array  # of those at either end of the range: salt and pepper
    low: Array
    high: Array

    def overridden(self, options: NoiseOptions, step: Array) -> "Noise":
        """Put what the user gave in place of what was measured. ``step`` is our unit in theirs."""
        noise, channels = self, len(self.sigma)
        if options.sigma is not None:
            noise = replace(noise, sigma=per_channel("sigma", options.sigma, channels) / step)
        if options.impulse_rate is not None:
            rate = per_channel("impulse_rate", options.impulse_rate, channels)
            noise = replace(noise, rate=rate, extreme_rate=np.minimum(noise.extreme_rate, rate))
        return noise

    def in_units(self, centre: Array, scale: Array) -> "Noise":
        low, high = (self.low - centre) / scale, (self.high - centre) / scale
        return Noise(self.sigma / scale, self.rate, self.extreme_rate, low, high)


def measure_noise(grid: Grid, x: Array, classes: int = 0) -> Noise:
    values = grid.pick(x)
    low, high = robust_limits(values)
    median, spread = (grid.pick(field) for field in grid.ring.median_and_range(x))
    if count_distinct(values, classes + 1) <= classes:
        # One value for each class: however fine its pattern, only specks can be noise.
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
    ranked = np.sort(deviation)
    # An impulse strikes whatever its neighbours are, but detail is absent where they agree.
    flat = spread <= np.partition(spread, len(x) // 4)[len(x) // 4] + 1e-5 * span
    flat_deviation, flat_room = deviation.compress(flat), room.compress(flat)
    typical_room = np.sort(flat_room)[np.linspace(0, len(flat_room) - 1, 64).astype(int)]
    extreme = flat_deviation >= flat_room - 1e-4 * span

    width = uniform_rate = extreme_rate = 0.0
    for _ in range(4):
        gaussian = 1 - uniform_rate - extreme_rate
        # The distance between two quantiles, since impulses shift the median towards the middle.
        quantiles = []
        for deviations in QUANTILES:
            beyond = gaussian * _tail(deviations) + extreme_rate / 2
            beyond += uniform_rate * np.maximum(typical_room - deviations * width, 0).mean() / span
            quantiles.append(float(ranked[int((1 - beyond) * (len(x) - 1))]))
        width = (quantiles[1] - quantiles[0]) / (QUANTILES[1] - QUANTILES[0])

        cut = float(np.clip(3.5 * width, 0.1001 * span, 0.5501 * span))
        at_end = np.array([_tail(z) for z in (typical_room / max(width, 1e-9)).tolist()])
        past_cut = np.maximum(_tail(cut / max(width, 1e-9)) - at_end, 0)
        reachable = max(np.maximum(typical_room - cut, 0).mean() / span, 0.02)
        far = (flat_deviation > cut) & ~extreme
        uniform_rate = min(_excess(far, gaussian * past_cut.mean()) / reachable, 0.6)
        extreme_rate = min(2 * _excess(extreme, gaussian * at_end.mean()), 0.7 - uniform_rate)
        if uniform_rate + extreme_rate < MIN_RATE:
            return width, 0, 0
    return width, uniform_rate + extreme_rate, extreme_rate


def _tail(deviations: float) -> float:
    """Return the share of a Gaussian beyond so many deviations. scipy.special is slow to import."""
    return math.erfc(deviations / math.sqrt(2)) / 2


def _excess(seen: Array, expected_share: float) -> float:
    """Return the share of pixels seen beyond those expected, or 0 if chance explains them."""
    expected = expected_share * len(seen)
    excess = np.count_nonzero(seen) - expected
    return excess / len(seen) if excess > 4 + 4 * math.sqrt(expected) + expected / 2 else 0


def remove_impulses(grid: Grid, x: Array, noise: Noise) -> Array:
    """Move each pixel to its neighbours' median, as far as it is likely to be an impulse."""
    if not noise.rate.any():
        return x
    sigma, rate, extreme_rate, low, high = (a.astype(np.float32)[:, None] for a in astuple(noise))
    span = np.maximum(high - low, 1e-3)
    sigma = np.maximum(sigma, MIN_SIGMA * span)
    extreme = np.abs(x - (low + high) / 2) >= 0.4999 * span
    impulse = rate * sigma / span + extreme * extreme_rate / 2
    repaired = x
    for width in (1.5, 1.25):  # The second round judges by neighbours that are repaired already.
        median = grid.ring.median(repaired)
        square = np.minimum(np.square((x - median) / (width * sigma)), 100)
        genuine = (1 - rate) / (width * math.sqrt(2 * math.pi)) * np.exp(-square / 2)
        repaired = median + (x - median) * (genuine / (genuine + impulse))
    return repaired
