"""Pixel values pooled into cells, so that a search costs the same for any image.

The cells do not depend on the order of the pixels, so flipping an image changes nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import kernel

BINS = {1: 512, 2: 48, 3: 24}  # per axis, by the number of axes


@dataclass(frozen=True)
class Histogram:
    points: Array  # (cells, channels): the mean of the pixels in each occupied cell
    counts: Array
    width: float  # of a cell

    @classmethod
    def of(cls, values: Array) -> Self:
        """Pool ``(channels, pixels)``. Many channels are binned along three principal axes."""
        axes = values
        if len(values) > 3:
            axes = np.linalg.eigh(np.cov(values, bias=True))[1][:, -3:].T @ values
        bins = BINS[len(axes)]
        low = axes.min(axis=1, keepdims=True)
        width = max(float((axes - low).max()), 1e-3) / (bins - 0.5)
        cell = np.ravel_multi_index(((axes - low) / width).astype(int), (bins,) * len(axes))
        counts = np.bincount(cell)
        sums = np.stack([np.bincount(cell, channel) for channel in values], axis=1)
        used = counts > 0
        return cls(sums[used] / counts[used, None], counts[used].astype(float), width)

    def with_point(self, point: Array, count: float) -> "Histogram":
        return Histogram(np.vstack([self.points, point]), np.append(self.counts, count), self.width)

    def distances(self, centres: Array) -> Array:
        """Return ``(classes, cells)``."""
        return np.asarray(np.sqrt(np.square(self.points - centres[:, None]).sum(axis=2)))

    def means(self, start: Array, max_shift: Array) -> Array:
        """Run k-means, keeping each centre within ``max_shift`` of its start."""
        return self._settle(start, max_shift, 1e30)

    def medians(self, start: Array, max_shift: Array) -> Array:
        """Run k-medians, whose centres are not drawn off by mixed pixels or long tails."""
        return self._settle(start, max_shift, self.width)

    def _settle(self, start: Array, max_shift: Array, blur: float) -> Array:
        centres = np.array(start, float, order="C")
        low, high = np.ascontiguousarray([centres - max_shift, centres + max_shift]).clip(
            -1e30, 1e30
        )
        _k_medians(self.points, self.counts, low, high, blur, centres)
        return centres


def gaps(centres: Array) -> Array:
    """Return the distance from each centre to the nearest other one."""
    distance = np.linalg.norm(centres - centres[:, None], axis=2)
    np.fill_diagonal(distance, np.inf)
    return np.asarray(distance.min(axis=1))


@kernel
def _k_medians(
    points: Array, counts: Array, low: Array, high: Array, blur: float, centres: Array
) -> None:
    """Move ``centres`` to the spatial medians of their points, within low..high (Weiszfeld).

    Distances under ``blur`` count as equal, so an infinite ``blur`` gives k-means.
    """
    classes, channels = centres.shape
    sums = np.empty((classes, channels + 1))
    for _ in range(100):
        sums[:] = 0
        for p in range(len(points)):
            nearest, least = 0, 1e300
            for i in range(classes):
                square = 0.0
                for channel in range(channels):
                    square += (points[p, channel] - centres[i, channel]) ** 2
                if square < least:
                    nearest, least = i, square
            weight = counts[p] * blur / max(np.sqrt(least), blur)
            sums[nearest, channels] += weight
            for channel in range(channels):
                sums[nearest, channel] += weight * points[p, channel]
        moved = 0.0
        for i in range(classes):
            for channel in range(channels if sums[i, channels] > 0 else 0):
                mean = sums[i, channel] / sums[i, channels]
                mean = min(max(mean, low[i, channel]), high[i, channel])
                moved = max(moved, abs(mean - centres[i, channel]))
                centres[i, channel] = mean
        if moved < 1e-3:
            break
