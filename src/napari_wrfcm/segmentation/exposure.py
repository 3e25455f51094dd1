"""A model's classes in one image, which may be brighter or darker than the model's as a whole."""

from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.modes import Modes
from napari_wrfcm.stages.units import Calibration, column

SAME_EXPOSURE = 0.03  # Gains nearer to 1 fade out, since a class's mode is no surer than this.
DEPTHS = np.array([0, 0.1, 0.2, 0.35, 0.6, 1, 2, 4])  # of a zero under the classes, in their range
RIDGE = 0.1  # the share of the pixels from which a class has a real say in the zero
ENTROPY = 0.4  # Its weight keeps several classes from being pressed into one mode.


class Exposure(NamedTuple):
    """A model's value v is seen as zero + gain * (v - zero). The zero is the camera's offset."""

    gain: Array  # of each channel
    zero: float = 0

    def apply(self, planes: Array) -> Array:
        gain = column(self.gain, planes)
        return np.asarray(planes * gain + self.zero * (1 - gain))

    def remove(self, planes: Array) -> Array:
        gain = column(self.gain, planes)
        return np.asarray((planes - self.zero * (1 - gain)) / gain)


class Classes(NamedTuple):
    """In one image's calibrated units, and without a class that is only its padding."""

    labels: Array
    prototypes: Array  # (classes, channels)
    axes: Array  # (axes, channels)
    spreads: Array  # (classes, axes)
    modes: Modes
    exposure: Exposure

    @classmethod
    def of(
        cls, model: ClassModel, labels: Array, calibration: Calibration, exposure: Exposure
    ) -> Self:
        def each(name: str) -> Array:
            return np.asarray(model.each(name)[labels - 1])

        prototypes, modes = (
            calibration.from_image(exposure.apply(each(name).T)).T.astype(float)
            for name in ("prototype", "mode")
        )
        step = calibration.step / (1 if calibration.units.lab else exposure.gain)
        axes, spreads = np.eye(len(step)), each("spread")
        if model.axes:
            size = np.linalg.norm(axes := np.multiply(model.axes, step), 2)
            axes, spreads = axes / size, spreads / size
        else:
            spreads = spreads / step
        widths = (each("width") / step).clip(0, 1e9)
        return cls(labels, prototypes, axes, spreads.clip(0, 1e9), Modes(modes, widths), exposure)

    def owners(self, histogram: Histogram) -> Array:
        """Return the class of each bin."""
        boundaries = Boundaries.between(self.prototypes @ self.axes.T, self.spreads)
        return boundaries.owners(histogram.values @ self.axes.T)


def at_exposure(
    model: ClassModel, labels: Array, histogram: Histogram, calibration: Calibration
) -> Classes:
    """Return the classes at the exposure at which their modes meet the image's."""
    modes = model.each("mode")[labels - 1]

    def measured(exposure: Exposure) -> tuple[Array, Array]:
        """Return the classes' modes in this image, and their shares of it."""
        classes = Classes.of(model, labels, calibration, exposure)
        owner = classes.owners(histogram)
        seen = calibration.to_image(Modes.of(histogram, owner, classes.modes.values).values.T).T
        return seen, np.bincount(owner, histogram.weights, len(modes)) / histogram.weights.sum()

    # Seeds or a runner-up may have chosen classes that would fit better at another gain.
    seen, shares = measured(exposure := Exposure(np.ones(modes.shape[1])))
    if shares.all() and (np.abs(seen - modes) <= SAME_EXPOSURE * np.ptp(modes)).all():
        return Classes.of(model, labels, calibration, exposure)
    exposure = _rough_exposure(model.prototypes[labels - 1], histogram, calibration)
    lab = calibration.units.lab
    for _ in range(3):
        exposure = _regressed(modes, *measured(exposure), exposure.gain.mean(), lab=lab)
    fading = np.clip(np.abs(np.log(exposure.gain)) / SAME_EXPOSURE - 1, 0, 1)
    return Classes.of(model, labels, calibration, exposure._replace(gain=exposure.gain**fading))


def _regressed(modes: Array, seen: Array, shares: Array, before: float, *, lab: bool) -> Exposure:
    """Fit one line to the modes of all channels for the zero, and then each channel's gain.

    A ridge holds its slope where only one class shows, or a few specks pass for another.
    """
    away, ridge = modes - shares @ modes, RIDGE * np.square(np.ptp(modes, axis=0)) + 1e-300
    covariance = shares @ (away * (seen - shares @ seen))
    slope = (covariance + ridge * before).sum() / (shares @ away**2 + ridge).sum()
    zero = (shares @ (seen - slope * modes)).mean() / (1 - slope or 1)
    zero = np.clip(zero, _zeros(modes).min(), _zeros(modes).max())
    heights, least = modes - zero, ridge / 10  # A class at the zero says nothing of the gain.
    moment, mass = shares @ (heights * (seen - zero)) + least * slope, shares @ heights**2 + least
    gain = np.full_like(mass, moment.sum() / mass.sum()) if lab else moment / mass
    return Exposure(gain.clip(before / 2, 2 * before), float(zero))


def _zeros(values: Array) -> Array:
    """Return 0, and offsets up to the darkest value. Only a negative one needs any below 0."""
    offsets = values.min() - np.ptp(values) * DEPTHS
    return np.append(0, offsets if values.min() < 0 else offsets[offsets > 0])


def _rough_exposure(prototypes: Array, histogram: Histogram, calibration: Calibration) -> Exposure:
    """Try many, and return that at which ``(classes, channels)`` fit an image best.

    One class alone would fit any prototype at some gain, so the gain nearest to 1 is preferred.
    """
    logs, zeros = np.meshgrid(np.linspace(-6, 6, 401), _zeros(prototypes))
    is_tried = (zeros == 0) | (np.abs(logs) < 2)  # More is another bit depth, which scales all.
    logs, zeros = logs[is_tried], zeros[is_tried]
    tried = calibration.from_image(zeros + np.exp(logs) * (prototypes.T[..., None] - zeros))
    # All pixels count, since the flat ones of a head are mostly air, which any gain would fit.
    largest = np.argsort(-histogram.counts)[:500]
    rows, weights = histogram.values[largest].T, histogram.counts[largest]
    rows, weights = rows.astype(np.float32), (weights / weights.sum()).astype(np.float32)
    squares = np.zeros((len(prototypes), len(logs), len(weights)), np.float32)
    for row, channel in zip(rows, tried, strict=True):
        squares += np.square(row - channel[..., None])
    least = squares.min(axis=0)
    shares = np.einsum("igb,b->ig", squares == least, weights)
    entropy = -(shares * np.log(shares + 1e-9)).sum(axis=0)
    # In a clean image, chance in the steps between the gains must not decide.
    darkest = calibration.from_image(np.full((len(rows), 1), prototypes.min()))
    floor = 0.01 * np.linalg.norm(rows - darkest, axis=0) @ weights + 1e-3
    misfit = np.einsum("gb,b->g", np.sqrt(least), weights) + floor
    penalty = 1 + np.sqrt(np.abs(logs).clip(0, 0.2)) + 0.05 * np.abs(logs)
    best = np.argmin(np.log(misfit * penalty) + ENTROPY * entropy)
    return Exposure(np.full(len(rows), np.exp(logs[best])), float(zeros[best]))
