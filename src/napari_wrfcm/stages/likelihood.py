"""How likely each value is under a flat class: a clipped Gaussian, reshaped, plus impulses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.stages.noise import Noise

BINS = 256
MISLABELLED = 0.005  # the misfit of a Gaussian that wrong labels alone can cause
PRIOR_PIXELS = 50  # A class much smaller than this takes the pooled width of the noise.


@dataclass(frozen=True)
class Likelihood:
    table: Array  # (channels, classes, BINS): log-probabilities
    prototypes: Array  # (classes, channels): the classes' values without noise or clipping
    noise: Noise

    @classmethod
    def fit(
        cls, x: Array, owner: Array, weight: Array, prototypes: Array, noise: Noise, fixed: bool
    ) -> Self:
        """Fit to ``(channels, pixels)``, given each pixel's class and how far to trust that."""
        tables, means, noise = [], [], _widened(noise, prototypes) if fixed else noise
        for channel, (value, bins) in enumerate(zip(x, _bins(x, noise), strict=True)):
            low, step = noise.low[channel], _step(noise)[channel]
            cell, shape = owner * np.intp(BINS) + bins, (len(prototypes), BINS)
            counts = np.bincount(cell, weight, np.prod(shape)).reshape(shape)
            sums = np.bincount(cell, weight * value, np.prod(shape)).reshape(shape)
            centres = (sums / np.maximum(counts, 1e-9) - low) / step
            start = (prototypes[:, channel] - low) / step
            rates = noise.rate[channel], noise.extreme_rate[channel]
            table, mean = _fit(counts, centres, start, 1 / step, rates, fixed)
            tables.append(table)
            means.append(low + step * mean)
        return cls(np.log(tables, dtype=np.float32), np.array(means).T, noise)

    def evidence(self, x: Array) -> Array:
        """Return a field with each pixel's log-likelihood under each class."""
        pairs = zip(self.table, _bins(x, self.noise), strict=True)
        return np.asarray(sum(table.take(bins, axis=1) for table, bins in pairs))


def _widened(noise: Noise, prototypes: Array) -> Noise:
    """Make room for a class beyond the image's range, which would claim all that is clipped."""
    least, most = prototypes.min(axis=0), prototypes.max(axis=0)
    low = np.where(least < noise.low - 1, least, noise.low)
    return replace(noise, low=low, high=np.where(most > noise.high + 1, most, noise.high))


def _step(noise: Noise) -> Array:
    return np.asarray(np.maximum(noise.high - noise.low, 1e-3) / (BINS - 1))


def _bins(x: Array, noise: Noise) -> Array:
    # Rounding a little off the half keeps whole-numbered data clear of the bins' edges.
    low, step = (one.astype(np.float32)[:, None] for one in (noise.low, _step(noise)))
    return np.asarray((x - low) / step + 0.4987).clip(0, BINS - 1).astype(np.uint8)


def _fit(
    counts: Array,
    centres: Array,
    mean: Array,
    sigma: float,
    rates: tuple[float, float],
    fixed: bool,
) -> tuple[Array, Array]:
    """Run expectation-maximisation on one channel's histograms, in units of bins.

    The first and last bins hold all that lies beyond them, so clipping does not bias the means.
    """
    edges = np.r_[-np.inf, np.arange(BINS - 1) + 0.5, np.inf]
    ends, outward = [0, BINS - 1], np.array([-1, 1])
    cumulative = counts.cumsum(axis=1)
    median = (cumulative >= cumulative[:, -1:] / 2).argmax(axis=1)
    mean = np.where((cumulative[:, -1] > 0) & (not fixed), median, mean)
    mean, width = mean[:, None], np.full((len(mean), 1), max(sigma, 0.25))
    rate, extreme_rate = rates
    impulses = np.full(BINS, max(rate, 1e-3) / BINS)
    for _ in range(12):
        gaussian = (1 - impulses.sum()) * np.diff(scipy.special.ndtr((edges - mean) / width))
        genuine = counts * gaussian / (gaussian + impulses)
        struck = (counts - genuine).sum(axis=0) / counts.sum()
        impulses[:] = max(struck[1:-1].mean(), 1e-6 / BINS)
        # No fewer than were measured, or a bright class would claim the salt as its own.
        impulses[ends] = np.maximum(struck[ends], max(impulses[1], extreme_rate / 2))
        impulses *= min(1, 0.9 / impulses.sum())

        deviation = centres - mean
        square = deviation**2
        # The mean and the mean square of a Gaussian's tail, by the inverse Mills ratio.
        tail = np.minimum(outward * (np.array(ends) - mean) / width, 30)  # or it underflows
        mills = np.exp(-(tail**2) / 2) / (scipy.special.ndtr(-tail) * np.sqrt(2 * np.pi))
        deviation[:, ends], square[:, ends] = outward * width * mills, width**2 * (1 + tail * mills)
        size = genuine.sum(axis=1, keepdims=True) + 1e-9
        scatter = (genuine * square).sum(axis=1, keepdims=True)
        if not fixed:
            mean = (mean + (genuine * deviation).sum(axis=1)[:, None] / size).clip(0, BINS - 1)
        pooled = scatter.sum() / size.sum()
        width = np.sqrt((scatter + PRIOR_PIXELS * pooled) / (size + PRIOR_PIXELS)).clip(0.25)
    # Speckle and photon counts are skewed, and their tails would pass for specks of another class.
    bell = np.exp(-0.5 * (np.arange(-100, 101) / (0.3 * width.min())) ** 2)
    seen, expected = (  # scipy.ndimage is slow to import.
        np.apply_along_axis(np.convolve, 1, one, bell / bell.sum(), "same") + 0.2
        for one in (genuine, gaussian * cumulative[:, -1:])
    )
    misfit = np.square(np.sqrt(seen) - np.sqrt(expected)).sum() / counts.sum()
    trust = misfit**2 / (misfit**2 + MISLABELLED**2)
    return gaussian * (seen / expected) ** trust + impulses, mean[:, 0]
