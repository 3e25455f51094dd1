"""Keep the classes of a model, and measure only what belongs to the new image."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.finding import Classes
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.sampling import Sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.likeness import Peaks, rough_gain
from napari_wrfcm.stages.classes.seeds import KnownClasses
from napari_wrfcm.stages.classes.start import Start
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.background import Background
from napari_wrfcm.stages.prepare.calibration import Calibration
from napari_wrfcm.stages.prepare.units import Units, robust_limits

NOISY = 0.05  # With this share of the pixels near a constant class, but not at it, it is noisy.
PRESENT = 0.02  # of the plateaus: a smaller class has no say in the shading


@dataclass(frozen=True)
class Kept:
    """A model as one image shows it."""

    model: ClassModel
    constant: int | None  # the class that is set apart as a background, and not clustered
    gain: Array  # of each channel. Only bias correction measures it.

    @classmethod
    def of(cls, model: ClassModel) -> Self:
        return cls(model, None, np.ones(model.prototypes.shape[1]))

    def with_background(
        self, sample: Scene, found: Background | None
    ) -> tuple[Self, Background | None]:
        """Also returns the background to set apart: the model's, or else the one ``found``."""
        model, flags = self.model, self.model.each("is_constant")
        if not flags.any():
            return self, found
        index, pixels = int(flags.argmax()), sample.pixels
        value = model.prototypes[index]
        is_blank = (pixels == value[:, None]).all(axis=0)
        if is_blank.all():  # Nothing would be left to cluster.
            return self, None
        others = Histogram.of(pixels.compress(~is_blank, axis=1))
        near = others.shares(model.prototypes)[index] * (1 - is_blank.mean())
        if near > NOISY and not (found and np.array_equal(found.value, value)):
            return self, found
        background = Background(value, int(is_blank.sum()), stands_out=True)
        return replace(self, constant=index), background if background.size else found

    @property
    def clustered(self) -> Array:
        return np.array([i for i in range(len(self.model.classes)) if i != self.constant])

    def units(self, sample: Scene) -> Units:
        """Return a range that holds the classes too, of which an image may show only one."""
        if sample.lab:
            low, high = (np.full(3, limit) for limit in self.model.limits)
            return Units.between(low, high, joint=True, lab=True)
        pixels, prototypes = sample.pixels, self.model.prototypes
        if self.constant is not None:
            pixels = pixels.compress((pixels != prototypes[self.constant, :, None]).any(axis=0), 1)
        ends = np.vstack([*robust_limits(pixels), prototypes[self.clustered]])
        return Units.between(ends.min(axis=0), ends.max(axis=0), joint=False, lab=False)

    def levels(self, calibration: Calibration, name: str = "prototype") -> Array:
        """Return a value of each clustered class, in calibrated units."""
        values = self.model.each(name)[self.clustered] * self.gain
        return calibration.from_image(values.T).T.astype(float)

    def sizes(self, calibration: Calibration, name: str) -> Array:
        """Return the spread or the width of each clustered class, in calibrated units."""
        gain = 1 if calibration.units.lab else self.gain
        return np.asarray(
            (self.model.each(name)[self.clustered] * gain / calibration.step).clip(0, 1e9)
        )

    def peaks(self, calibration: Calibration) -> Peaks:
        return Peaks(self.levels(calibration, "peak"), self.sizes(calibration, "width"))

    @property
    def thick(self) -> Array:
        return np.asarray(self.model.each("is_thick")[self.clustered])

    def classes(
        self, sample: Sample, prepared: Prepared, bias_correction: bool
    ) -> tuple[Self, Classes]:
        """Return the classes at this image's brightness, and its shading."""
        calibration, kept, bias = prepared.calibration, self, None
        histogram = Histogram.of(prepared.values, prepared.plateau)
        if bias_correction:
            kept = self._as_bright_as(histogram, calibration)
            peaks = kept.levels(calibration, "peak")
            shares = histogram.of_plateaus().shares(peaks)
            present = peaks[shares >= min(PRESENT, shares.max())]
            bias = prepared.shading(sample.box, present, np.ones(len(prepared.plateau), bool))
        if bias and not bias.is_even:
            prepared = prepared.without(bias)
            histogram = Histogram.of(prepared.values, prepared.plateau)
            kept = self._as_bright_as(histogram, calibration)
        return kept, Classes(kept._start(prepared), 0, histogram, bias, prepared)

    def _as_bright_as(self, histogram: Histogram, calibration: Calibration) -> Self:
        peaks = self.model.each("peak")[self.clustered]
        rough = rough_gain(
            histogram, lambda gains: calibration.from_image(peaks.T[..., None] * gains)
        )
        kept = replace(self, gain=rough * self.gain)
        for _ in range(3):  # Least squares on the peaks that the image has
            levels = kept.levels(calibration)
            seen = calibration.to_image(Peaks.of(histogram, levels).centres.T).T
            weighted = histogram.of_plateaus().shares(levels)[:, None] * peaks
            axis = None if calibration.units.lab else 0
            moment, mass = (weighted * seen).sum(axis), (weighted * peaks).sum(axis)
            gain = np.where(mass > 0, moment / np.maximum(mass, 1e-300), rough)
            kept = replace(self, gain=self.gain * gain.clip(0.8 * rough, 1.25 * rough))
        return kept

    def _start(self, prepared: Prepared) -> Start:
        calibration, background, count = (
            prepared.calibration,
            prepared.background,
            len(self.model.classes),
        )
        prototypes = calibration.from_image(self.model.prototypes.T).T.astype(float)
        prototypes[self.clustered] = self.levels(calibration)
        spreads = np.zeros(prototypes.shape)
        spreads[self.clustered] = self.sizes(calibration, "spread")
        known = KnownClasses(np.arange(1, count + 1), prototypes, np.zeros((count, 1)), spreads)
        holder = None
        if background:
            distance = np.linalg.norm(prototypes - calibration.from_image(background.value), axis=1)
            holder = int(distance.argmin())
        return Start(prototypes, known, holder, self.clustered)
