"""The bias field: a smooth non-uniformity of intensity, fitted to the flat pixels of the classes.

On its edges a class is mixed with its neighbours, and a fit there would absorb anatomy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.lattice.labels import from_nearest, strongest, weighted_rows
from napari_wrfcm.stages.histogram import distances
from napari_wrfcm.stages.units import column

ROUNDS = (8, 6)  # of the quadratic alone, and then of all layers
WIDTHS = 2.5 ** -np.arange(5) / 12  # of the finer layers, relative to the image's longest side
# What a layer explains by following anatomy and noise, relative to the variance that it leaves
QUADRATIC_CHANCE, FINER_CHANCE = 0.38, 0.5
ATLAS_CHANCE = 0.1  # of the widest of the finer layers, where an atlas knows the anatomy
NOISE_PATCH = 7  # pixels that share their noise once they are smoothed
STRONG = 10  # A field that explains so many times that variance is twice as likely to have detail.


@dataclass(frozen=True)
class BiasField:
    """A value v is seen as v + shift * (1 + slope * (v - mean)).

    This is a gain about a zero that is fitted too, so a camera's offset changes nothing.
    """

    cells: Cells
    shifts: Array  # (channels, *cells.shape)
    slope: Array  # (channels,)
    mean: Array  # (channels,)

    @property
    def is_zero(self) -> bool:
        return not self.shifts.any()

    def on_lattice(self, positions: tuple[Array, ...]) -> Array:
        """Return the shift at each combination of the axes' positions."""
        return self.cells.on_lattice(self.shifts, positions)

    def remove(self, x: Array, shift: Array) -> Array:
        mean = column(self.mean, x)
        return np.asarray((x - shift - mean) / self._gain(shift) + mean)

    def restore(self, x: Array, shift: Array) -> Array:
        mean = column(self.mean, x)
        return np.asarray((x - mean) * self._gain(shift) + mean + shift)

    def _gain(self, shift: Array) -> Array:
        return np.asarray(np.maximum(1 + column(self.slope, shift) * shift, 0.1))


@dataclass(frozen=True)
class FlatPixels:
    x: Array  # (channels, pixels)
    weight: Array
    cell: Array
    cells: Cells
    low: Array  # the range of the whole image
    high: Array
    terms: Array  # of a quadratic, without the constant, at each cell
    log_prior: Array | None  # (classes, pixels), from an atlas

    @classmethod
    def of(
        cls, x: Array, flatness: Array, cells: Cells, cell: Array, log_prior: Array | None = None
    ) -> Self:
        terms = cells.monomials(2)
        # A stain is rougher than clean paper, yet needs pixels of its own.
        total, count = (
            scipy.ndimage.gaussian_filter(
                np.bincount(cell, one, terms.shape[1]).reshape(cells.shape), 2
            )
            for one in (flatness, np.ones(len(cell)))
        )
        local = np.minimum(total / (count + 1e-9) / flatness.mean() + 1e-6, 1)
        weight = flatness / np.float32(local).take(cell) - np.float32(0.49)
        flat = np.flatnonzero(weight > 0)
        pixels = x.take(flat, axis=1), weight[flat], cell[flat]
        limits = x.min(axis=1), x.max(axis=1) + 1e-3
        return cls(
            *pixels, cells, *limits, terms, None if log_prior is None else log_prior[:, flat]
        )

    def fit(self, modes: Array, axes: Array | None = None, start: Array | None = None) -> BiasField:
        """Alternate between labelling the pixels, and fitting the field and the modes to them.

        The labels go by the distance along ``(axes, channels)``, by default along every channel.
        The shifts of a ``start`` serve the first rounds, and the last ones fit the field anew.
        """
        axes = np.eye(len(self.x)) if axes is None else axes
        mean, zeros = modes.mean(axis=0), np.zeros((len(self.x), *self.cells.shape), np.float32)
        start = zeros if start is None else start
        field = BiasField(self.cells, start, *np.array([self.usual_slope(mean), mean], np.float32))
        # Finer layers would preserve the first, wrong labels. A single class has none.
        for is_fine in np.repeat([False, True], ROUNDS if len(modes) > 1 else (0, 2)):
            counts, sums, squares = self._pooled(field, modes, axes)
            field = replace(field, shifts=zeros if is_fine else start)
            channels = [
                self._fit_channel(c, counts, sums[c], squares[c], field, modes[:, c], is_fine)
                for c in range(len(self.x))
            ]
            shifts, slope, mean, modes = (
                np.array(part, np.float32) for part in zip(*channels, strict=True)
            )
            field, modes = BiasField(self.cells, shifts.reshape(zeros.shape), slope, mean), modes.T
        return field

    def _pooled(self, field: BiasField, modes: Array, axes: Array) -> tuple[Array, Array, Array]:
        """Return each class's weight and summed values in each cell, and the summed squares."""
        shift = field.shifts.reshape(len(self.x), -1).take(self.cell, axis=1)
        corrected, weight = field.remove(self.x, shift), self.weight
        along, points = weighted_rows(axes, corrected), (modes @ axes.T).astype(np.float32)
        scores = -np.array([np.square(along - point[:, None]).sum(axis=0) for point in points])
        owner = strongest(scores)
        if len(modes) > 1:
            # Outliers have no say. A pixel may be near a mode along the axes, yet far in shade.
            modes = modes.astype(np.float32)
            usual = np.linalg.norm(from_nearest(corrected, modes), axis=0).mean()
            misfit = np.linalg.norm(corrected - modes.T.take(owner, axis=1), axis=0)
            weight = weight * (misfit < max(0.7 * distances(modes).max(), 5 * usual, 1))
        if self.log_prior is not None:  # It decides until the field is known.
            owner = strongest(scores - 2 * np.median(scores.max(axis=0)) * self.log_prior)
        shape = len(modes), self.terms.shape[1]
        index = owner * np.intp(shape[1]) + self.cell
        counts, *sums = (
            np.bincount(index, row, np.prod(shape)).reshape(shape)
            for row in (weight, *(weight * self.x))
        )
        return counts, np.array(sums), (np.square(self.x, dtype=float) * weight).sum(axis=1)

    def _fit_channel(
        self,
        channel: int,
        counts: Array,
        sums: Array,
        squares: float,
        field: BiasField,
        modes: Array,
        is_fine: bool,
    ) -> tuple[Array, float, float, Array]:
        """Add layers to the field's shift. Return it, the slope, the mean and the modes."""
        sizes = counts.sum(axis=1) + 1e-9
        means, mean = (sums.sum(axis=1) + 1e-9 * modes) / sizes, sums.sum() / sizes.sum()
        response = np.maximum(1 + field.slope[channel] * (modes - mean), 0.05)
        varied, scatter = sums - means[:, None] * counts, squares - sizes @ means**2
        weight, pull = _dot(counts.T, response**2), _dot(varied.T, response)
        strength, shift = response**2 * sizes, field.shifts[channel].astype(float).ravel()

        def left(shift: Array) -> tuple[Array, float]:
            """Return the weighted residual in each cell, and the sum of the squared residuals."""
            met = _dot(counts, shift) / sizes
            rest = pull - weight * shift + _dot(counts.T, response**2 * met)
            return rest, float(scatter - (shift * (pull + rest)).sum())

        has_atlas = self.log_prior is not None
        widths = max(self.cells.shape) * WIDTHS[: self._layers(len(modes))]  # in cells
        for width in (np.inf, *widths[is_fine & (widths > 0.55)]):
            rest, before = left(shift)
            if width == np.inf:
                met = np.einsum("tc,ic->ti", self.terms, counts) / sizes
                normal = np.einsum("tc,sc->ts", self.terms * weight, self.terms)
                # The ridge settles what the pixels leave open, such as the depth of a thin slab.
                normal += 1e-5 * strength.sum() * np.eye(len(met)) - (met * strength) @ met.T
                layer = _dot(self.terms.T, np.linalg.solve(normal, _dot(self.terms, rest)))
            else:
                layer = local_mean(self.cells, weight, width)(rest)
            after = max(left(shift + layer)[1], 0) + 1e-3 * sizes.sum()
            chance = QUADRATIC_CHANCE * is_fine
            if width < np.inf:  # A layer of a few pixels follows the noise too.
                chance = FINER_CHANCE / (1 + (scatter - before) / after / STRONG)
                chance += NOISE_PATCH / (width * self.cells.side) ** len(self.cells.shape)
            if has_atlas:
                chance = ATLAS_CHANCE * (width < np.inf)
            shift += layer * shrinkage(before - after, after, chance)
        shift -= _dot(counts, shift).sum() / sizes.sum()

        met = _dot(counts, shift) / sizes
        precision = np.maximum(_dot(counts, shift**2) - sizes * met**2, 0) + 1e-12
        slope = self._slope(channel, modes - mean, mean, _dot(varied, shift), precision)
        return shift, slope, mean, means - response * met

    def _layers(self, classes: int) -> int:
        """Count the layers. Between classes the finest would only follow the anatomy.

        They would draw each patch to its class's mode, and so dig a valley between any two classes.
        """
        if self.log_prior is not None:
            return 1
        return 2 if classes > 1 else len(WIDTHS)

    def _slope(
        self, channel: int, depth: Array, mean: float, moved: Array, precision: Array
    ) -> float:
        """Regress how far the shift moves each class on its depth. One class leaves it as usual."""
        low, high = self.low[channel], self.high[channel]
        usual, doubt = self.usual_slope(mean)[channel], (0.1 * (high - low)) ** 2
        if moved.sum() <= 0:
            return float(usual)
        centred = depth - precision @ depth / precision.sum()
        variance = precision @ centred**2 / precision.sum()
        slope = (centred @ moved / moved.sum() + doubt * usual) / (variance + doubt)
        # A dark ground may lie at the gain's zero. A bright one that did would never vary, and the
        # field would be free to absorb all that lies on it.
        return float(np.clip(slope, -1 / (high - mean + (high - low) / 4), 1 / (mean - low + 1)))

    def usual_slope(self, mean: Array | float) -> Array:
        """That of a gain about a zero somewhat below the darkest pixel."""
        return np.asarray(1 / (np.maximum(mean - self.low, 0) + (self.high - self.low) / 4))


def local_mean(cells: Cells, weight: Array, width: float) -> Callable[[Array], Array]:
    """Return what averages each cell's weighted sum with those about ``width`` cells around it."""

    def blurred(values: Array) -> Array:
        lattice = values.reshape(cells.shape)
        return np.ravel(scipy.ndimage.gaussian_filter(lattice, width, mode="constant"))

    near = blurred(weight) + 1e-2 * weight.mean()
    return lambda sums: blurred(sums) / near


def shrinkage(explained: float, left: float, chance: float) -> float:
    """Return how much of a layer to keep: none if it explains no more than chance would."""
    return max(0, 1 - (chance * left / max(explained, 1e-9)) ** 2)


def _dot(matrix: Array, vector: Array) -> Array:
    """Multiply without BLAS, whose threads would change the round-off and compete with ours."""
    return np.asarray(np.einsum("ij,j->i", matrix, vector))
