"""Least squares for a bias field and the levels under it, on the plateaus, cell by cell.

On its edges a class is mixed with its neighbours, and a fit there would absorb anatomy.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.jit import SPAN, f32, kernel, scratch
from napari_wrfcm.stages.histogram import span
from napari_wrfcm.stages.prepare.bias_field import BiasField

NEGLIGIBLE = 0.02  # a plateau weight
LEAST_REACH = 8  # in units of the noise
GAINS = np.linspace(0, 1, 21)  # from a plain offset to a gain about the darkest pixel
USUAL_GAIN = 0.8


class Shaded(NamedTuple):
    field: BiasField
    levels: Array  # (classes, channels)


@dataclass(frozen=True)
class FieldFit:
    x: Array  # (channels, pixels)
    weight: Array
    cell: Array
    cells: Cells
    darkest: Array  # of each channel
    reach: float  # A plateau farther from every level is some other thing, and is left out.
    terms: Array  # of a quadratic, without the constant, at each cell

    @classmethod
    def of(cls, x: Array, plateau: Array, cells: Cells, cell: Array, levels: Array) -> Self:
        axes = [(2 * np.arange(count) + 1) / count - 1 for count in cells.shape]
        linear = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
        squares = [a * b for a, b in itertools.combinations_with_replacement(linear, 2)]
        used = np.flatnonzero(plateau > NEGLIGIBLE)
        weight = (plateau[used] - NEGLIGIBLE).astype(np.float32)
        terms = np.array(linear + squares)
        reach = max(span(levels) / 2, LEAST_REACH)
        cell = cell[used].astype(np.uint32)
        return cls(x.take(used, axis=1), weight, cell, cells, x.min(axis=1), reach, terms)

    def even(self, levels: Array) -> Shaded:
        """Return the levels under no field."""
        return self._shaded(np.zeros((len(self.x), *self.cells.shape)), USUAL_GAIN, levels)

    def one_class(self, mean: Array, width: float) -> Shaded:
        """Take all plateaus for one class, the ground. ``mean`` is that of all pixels.

        Dark marks take a share of the ground's light, and bright ones add their own.
        """
        shaded = self.improved(self.even(mean[None]), width)
        gains = np.where(mean < shaded.levels[0], USUAL_GAIN, 0)
        return self._shaded(shaded.field.shifts, gains, shaded.levels)

    def error(self, shaded: Shaded) -> float:
        """Return the plateaus' mean distance from their levels."""
        return self._pooled(shaded)[3]

    def recentred(self, shaded: Shaded) -> Shaded:
        """Move each level to the mean of its plateaus."""
        return shaded._replace(levels=self._pooled(shaded)[2].T)

    def improved(self, shaded: Shaded, width: float) -> Shaded:
        """Label the pixels, then fit the field, its slope and the levels to them."""
        (counts, varied, means, _), field = self._pooled(shaded), shaded.field
        sizes, results = counts.sum(axis=1) + 1e-9, []
        for channel, top in enumerate(field.top[:, 0]):
            depth, before = shaded.levels[:, channel] - top, field.shifts[channel].ravel()
            response = 1 + field.slope[channel] * depth
            shift = self._shift(counts, varied[channel], response, before, width)
            met = _dot(counts, shift) / sizes
            variance = np.maximum(_dot(counts, shift**2) - sizes * met**2, 1e-9)
            responses = 1 + GAINS[:, None] * depth / max(top - self.darkest[channel], 1e-3)
            explained = (responses @ _dot(varied[channel], shift)) ** 2 / (responses**2 @ variance)
            best = explained.argmax()
            results.append((shift, GAINS[best], means[channel] - responses[best] * met))
        shifts, gains, levels = map(np.array, zip(*results, strict=True))
        return self._shaded(shifts, gains, levels.T)

    def _shift(
        self, counts: Array, varied: Array, response: Array, before: Array, width: float
    ) -> Array:
        """Fit the variation within the classes, since each keeps a level of its own."""
        sizes, terms = counts.sum(axis=1) + 1e-9, self.terms
        weight, pull = _dot(counts.T, response**2), _dot(varied.T, response)
        strength, met = response**2 * sizes + 1e-9, np.einsum("tc,ic->ti", terms, counts) / sizes
        normal = np.einsum("tc,sc->ts", terms * weight, terms) - (met * strength) @ met.T
        # The ridge settles what the plateaus leave open, such as the depth of a thin slab.
        normal += 1e-5 * strength.sum() * np.eye(len(terms))
        shift = _dot(terms.T, np.linalg.solve(normal, _dot(terms, pull)))
        if width < np.inf:  # The detail is a local mean of what the quadratic leaves.
            offsets = _dot(counts, before) / sizes
            shift += strength @ (offsets - _dot(counts, shift) / sizes) / strength.sum()
            left = pull + _dot(counts.T, response**2 * offsets) - weight * shift
            maps = np.reshape([left, weight], (2, *self.cells.shape))
            widths = 0, *[width] * len(self.cells.shape)
            left, near = scipy.ndimage.gaussian_filter(maps, widths, mode="constant", truncate=5)
            shift += (left / (near + 1e-3 * strength.sum() / len(weight))).ravel()
        return np.asarray(shift - _dot(counts, shift).sum() / sizes.sum())

    def _shaded(self, shifts: Array, gains: Array | float, levels: Array) -> Shaded:
        top = levels.max(axis=0)
        slope = gains / np.maximum(top - self.darkest, 1e-3)
        parts = shifts.reshape(-1, *self.cells.shape), slope[:, None], top[:, None]
        return Shaded(BiasField(self.cells, *(part.astype(np.float32) for part in parts)), levels)

    def _pooled(self, shaded: Shaded) -> tuple[Array, Array, Array, float]:
        """Return each class's weight and deviation in each cell, its mean, and the error."""
        field, levels = shaded.field, np.ascontiguousarray(shaded.levels, np.float32)
        shifts = field.shifts.reshape(len(self.x), -1)
        counts = np.zeros((len(levels), shifts.shape[1]))
        sums = np.zeros((len(self.x), *counts.shape))
        response = np.ascontiguousarray(1 + field.slope.T * (levels - field.top.T))
        reach = np.float32(self.reach if len(levels) > 1 else 1e9)
        given = self.x, self.weight, self.cell, shifts, response, levels, reach
        error = _pool(*given, counts, sums, scratch(len(self.x) + 3))
        # A class without pixels stays where it was.
        means = (sums.sum(axis=2) + 1e-9 * levels.T) / (counts.sum(axis=1) + 1e-9)
        return counts, sums - means[..., None] * counts, means, error / float(self.weight.sum())


def _dot(matrix: Array, vector: Array) -> Array:
    """Multiply without BLAS, whose threads would change the round-off and compete with ours."""
    return np.asarray(np.einsum("ij,j->i", matrix, vector))


@kernel
def _pool(
    x: Array,
    weight: Array,
    cell: Array,
    shifts: Array,
    response: Array,
    levels: Array,
    reach: np.float32,
    counts: Array,
    sums: Array,
    work: Array,
) -> float:
    """Add each pixel to its cell, under the nearest shaded level. Returns the summed distance.

    ``work`` is scratch, with a row for each channel and three more.
    """
    channels, pixels, error = len(x), len(cell), 0.0
    square, least, nearest = channels, channels + 1, channels + 2
    for start in range(0, pixels, SPAN):
        at, size = np.uint64(start), np.uint64(SPAN if start + SPAN < pixels else pixels - start)
        for channel in range(channels):
            for j in range(size):
                work[channel, j], work[least, j] = shifts[channel, cell[at + j]], f32(1e30)
        for i in range(len(levels)):
            for channel in range(channels):
                level, gain, number = levels[i, channel], response[i, channel], f32(i)
                earlier, unfinished = f32(channel > 0), f32(1e30) * f32(channel + 1 < channels)
                for j in range(size):
                    best, owner = work[least, j], work[nearest, j]
                    gap = x[channel, at + j] - level - gain * work[channel, j]
                    work[square, j] = new = earlier * work[square, j] + gap * gap
                    is_nearer = new + unfinished < best
                    work[nearest, j] = number if is_nearer else owner
                    work[least, j] = new if is_nearer else best
        misfit = f32(0)
        for j in range(size):
            far = np.sqrt(work[least, j]) / reach
            misfit += weight[at + j] * (far if far < f32(1) else f32(1))
            work[least, j] = weight[at + j] / (f32(1) + (far if far < f32(10) else f32(10)) ** 8)
        error += np.float64(misfit * reach)
        for channel in range(channels):
            for j in range(size):
                label, place, mass = (
                    np.uint8(np.int32(work[nearest, j])),
                    cell[at + j],
                    work[least, j],
                )
                sums[channel, label, place] += mass * x[channel, at + j]
                if not channel:
                    counts[label, place] += mass
    return error
