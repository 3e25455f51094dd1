"""Stage: correct intensity non-uniformity, with a polynomial fitted to the cores of the classes.

Near its edges a class is mixed with its neighbours, and a fit there would absorb anatomy.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import agreement, nearest, one_hot
from napari_wrfcm.stages.histogram import Histogram, gaps
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.units import column

DEGREE = 2  # A higher one follows anatomy.
CORE = 0.9  # the share of its neighbours that a core pixel agrees with
EDGE_WEIGHT = np.float32(1e-3)  # Other pixels count only where a class has no core.
MOST_ROUNDS = 15
SETTLED = 0.004  # the mean change in a round, as a share of the gap between classes


@dataclass(frozen=True)
class BiasField:
    """A level v is seen as v + shift * (1 + slope * (v - top)).

    ``shift`` is the polynomial, and ``top`` the brightest class. This is a gain about a zero that
    is fitted too, so that an offset in the data changes nothing.
    """

    coefficients: Array  # (channels, degree + 1, ...), with one more axis per spatial axis
    slope: Array  # (channels, 1)
    top: Array  # (channels, 1)
    box: Box  # mapped onto -1..1

    def shift(self, positions: tuple[Array, ...]) -> Array:
        """Evaluate the polynomial on a lattice, giving ``(channels, *shape)``."""
        shift = self.coefficients
        for done, powers in enumerate(_powers(positions, self.box)):
            # Horner's rule turns one axis of coefficients into one of positions.
            at = powers[:, 1].astype(np.float32).reshape(-1, *[1] * (len(positions) - done - 1))
            highest, *lower = np.split(shift, DEGREE + 1, axis=1 + done)[::-1]
            shift = highest * at
            for coefficient in lower[:-1]:
                shift += coefficient
                shift *= at
            shift += lower[-1]
        return shift

    def shift_at(self, points: tuple[Array, ...]) -> Array:
        """Evaluate the polynomial at scattered points, giving ``(channels, points)``."""
        shift = self.coefficients[..., None]
        for powers in _powers(points, self.box):
            shift = np.einsum("lp...n,np->l...n", shift, powers)
        return shift

    def remove(self, x: Array, shift: Array) -> Array:
        corrected = x - shift
        corrected -= self.top
        corrected /= self._gain(shift)
        corrected += self.top
        return corrected

    def restore(self, x: Array, shift: Array) -> Array:
        return np.asarray(self.top + (x - self.top) * self._gain(shift) + shift)

    def correct(self, grid: Grid, x: Array, positions: tuple[Array, ...]) -> Array:
        """Remove the shading from a field."""
        return np.asarray(self.remove(x, grid.pack(self.shift(positions))) * grid.inside)

    def factor(self, positions: tuple[Array, ...], calibration: Calibration) -> Array:
        """Return the shading as a factor on the brightest class, ``(channels, *shape)``."""
        units, scale = calibration.units, calibration.scale
        top = self.top[:, 0] * scale + calibration.centre
        if not units.lab:  # Count from the image's own zero, if its values are magnitudes.
            top = top + np.maximum(units.low, 0) / units.step
        gain = self.shift(positions)
        gain *= column((scale / np.maximum(top, 1)).astype(np.float32), gain)
        gain += 1
        gain.clip(0.1, 1e9, out=gain)
        return np.repeat(gain[:1], 3, axis=0) if units.lab else gain

    def _gain(self, shift: Array) -> Array:
        gain = self.slope * shift
        gain += 1
        return np.asarray(gain.clip(0.1, 1e9, out=gain))


def fit_bias(
    grid: Grid, smoothed: Array, positions: tuple[Array, ...], box: Box, levels: Array
) -> BiasField:
    """Alternate between finding the classes and fitting the field to them."""
    powers = _powers(positions, box)
    corrected = smoothed
    for _ in range(MOST_ROUNDS):
        levels = Histogram.of(grid.pick(corrected)).medians(levels, np.array(np.inf))
        owner = nearest(corrected, levels)
        weight = grid.inside * np.where(agreement(grid, owner) > CORE, np.float32(1), EDGE_WEIGHT)
        cores = one_hot(owner, len(levels)) * weight
        fits = [
            _fit_channel(grid.unpack(cores), grid.unpack(cores * x), level, powers)
            for x, level in zip(smoothed, levels.T, strict=True)
        ]
        coefficients, slope, top = (np.array(part, np.float32) for part in zip(*fits, strict=True))
        field = BiasField(coefficients, slope[:, None], top[:, None], box)
        before, corrected = corrected, field.remove(smoothed, grid.pack(field.shift(positions)))
        if np.abs(grid.pick(corrected - before)).mean() < SETTLED * min(gaps(levels).min(), 100):
            break
    return field


def _fit_channel(
    cores: Array, weighted: Array, level: Array, powers: list[Array]
) -> tuple[Array, float, float]:
    """Fit x = v_i + (1 + slope (v_i - top)) * shift by least squares, trying each slope.

    ``cores`` holds each class's weights, and ``weighted`` those times x.
    """
    exponents = itertools.product(range(DEGREE + 1), repeat=len(powers))
    terms = np.array([term for term in exponents if sum(term) <= DEGREE])
    products = _moments(cores, [axis[:, 1:2] ** np.arange(2 * DEGREE + 1) for axis in powers])
    gram = products[:, *np.moveaxis(terms[:, None] + terms, -1, 0)]  # (classes, terms, terms)
    cross = _moments(weighted, powers)[:, *terms.T]
    # Each class keeps a level of its own, so only the variation within it counts.
    size = gram[:, 0, 0] + 1e-9
    mean = gram[:, 0] / size[:, None]
    gram = gram - size[:, None, None] * mean[:, :, None] * mean[:, None]
    cross = cross - cross[:, :1] * mean

    slopes = np.linspace(0, 1 / max(np.ptp(level), 1e-3), 21)
    response = 1 + slopes[:, None] * (level - level.max())
    normal, target = np.tensordot(response**2, gram, 1), response @ cross
    # The ridge settles what the cores leave open, such as the depth of a thin slab.
    normal += 1e-5 * (response**2 @ size)[:, None, None] * np.eye(len(terms))
    solutions = np.linalg.solve(normal, target[..., None])[..., 0]
    best = np.argmax((solutions * target).sum(axis=1))
    solution = solutions[best]
    solution[0] = -(size @ mean / size.sum())[1:] @ solution[1:]  # No shift on average.
    coefficients = np.zeros((DEGREE + 1,) * len(powers))
    coefficients[*terms.T] = solution
    return coefficients, slopes[best], level.max()


def _moments(weights: Array, powers: list[Array]) -> Array:
    """Sum ``(classes, *shape)`` against every product of the axes' powers."""
    for axis in reversed(powers):
        weights = np.moveaxis(weights @ axis.astype(weights.dtype), -1, 1).astype(float)
    return weights


def _powers(positions: tuple[Array, ...], box: Box) -> list[Array]:
    scaled = [
        ((2 * at - part.start - part.stop + 1) / (part.stop - part.start)).clip(-1, 1)
        for at, part in zip(positions, box, strict=True)
    ]
    return [axis[:, None] ** np.arange(DEGREE + 1) for axis in scaled]
