"""The stages' inner loops. ``methods/grid.py`` describes fields, offsets and spans."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import SPAN, decay, f32, kernel


@kernel
def guided_mean(
    x: Array,
    guide: Array,
    rate: np.float32,
    offsets: Array,
    weights: Array,
    inside: Array,
    spans: Array,
    out: Array,
) -> None:
    """out_j = the mean of x_n, weighted by k_nj exp(-rate |guide_n - guide_j|^2)."""
    scratch = np.empty((2, SPAN), np.float32)
    likeness, total = scratch[0], scratch[1]
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for j in range(size):
            total[j] = f32(1e-20)
        for n in range(len(offsets)):
            there, weight = start + offsets[n], weights[n]
            for j in range(size):
                likeness[j] = 0
            for channel in range(len(x)):
                own, other = guide[channel, start:], guide[channel, there:]
                for j in range(size):
                    likeness[j] += (own[j] - other[j]) * (own[j] - other[j])
            keep = inside[there:]
            for j in range(size):
                likeness[j] = weight * keep[j] * decay(rate * likeness[j])
                total[j] += likeness[j]
            for channel in range(len(x)):
                value, mean = x[channel, there:], out[channel, start:]
                for j in range(size):
                    mean[j] += likeness[j] * value[j]
        for channel in range(len(x)):
            mean, keep = out[channel, start:], inside[start:]
            for j in range(size):
                mean[j] *= keep[j] / total[j]


@kernel
def follow_neighbours(
    evidence: Array, votes: Array, pull: Array, step: np.float32, spans: Array, u: Array
) -> None:
    """Move u a step towards softmax(evidence + pull * votes). Where pull is 0, u goes to 0."""
    classes = len(u)
    score = np.empty((classes + 2, SPAN), np.float32)
    best, total = score[classes], score[classes + 1]
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        strength = pull[start:]
        for j in range(size):
            best[j], total[j] = f32(-1e30), f32(0)
        for i in range(classes):
            own, vote, merit = evidence[i, start:], votes[i, start:], score[i]
            for j in range(size):
                merit[j] = own[j] + strength[j] * vote[j]
                best[j] = max(best[j], merit[j])
        for i in range(classes):
            merit = score[i]
            for j in range(size):
                merit[j] = decay(best[j] - merit[j])
                total[j] += merit[j]
        for i in range(classes):
            merit, member = score[i], u[i, start:]
            for j in range(size):
                member[j] += step * (f32(strength[j] > 0) * merit[j] / total[j] - member[j])


@kernel
def k_medians(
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


@kernel
def agreement(owner: Array, offsets: Array, inside: Array, spans: Array, out: Array) -> None:
    """out_j = the share of j's neighbours inside the mask whose owner is j's own."""
    present = np.empty(SPAN, np.float32)
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        own, alike = owner[start:], out[start:]
        for j in range(size):
            present[j] = f32(1e-9)
        for offset in offsets:
            other, keep = owner[start + offset :], inside[start + offset :]
            for j in range(size):
                alike[j] += keep[j] * f32(own[j] == other[j])
                present[j] += keep[j]
        keep = inside[start:]
        for j in range(size):
            alike[j] *= keep[j] / present[j]
