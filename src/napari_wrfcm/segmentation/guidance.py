"""What the user has said about the classes, by seeds, priors or init, in calibrated units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.priors import prior_classes
from napari_wrfcm.stages.classes.seeds import KnownClasses, seeded_classes
from napari_wrfcm.stages.prepare.background import Background
from napari_wrfcm.stages.prepare.bias_field import BiasField
from napari_wrfcm.stages.prepare.calibration import Calibration


@dataclass(frozen=True)
class Guidance:
    painted: Scene  # the seeded pixels, in a row
    priors: Array | None  # (classes, pixels): the clustered pixels, then the background's
    init: Array | None
    background: Background | None

    @classmethod
    def of(
        cls,
        painted: Scene,
        sample: Scene,
        init: Array | None,
        *,
        clustered: Array,
        background: Background | None,
        calibration: Calibration,
    ) -> Self:
        """``clustered`` is the sample's mask without the background."""
        if painted.seeds.size:
            painted = replace(painted, channels=calibration.from_image(painted.channels))
        priors = None
        if sample.priors is not None:
            parts = clustered, sample.mask & ~clustered
            priors = np.hstack([masked_pixels(sample.priors, part) for part in parts])
        if background:
            background = background._replace(value=calibration.from_image(background.value))
        init = None if init is None else calibration.from_image(init.T).T
        return cls(painted, priors, init, background)

    def without(self, bias: BiasField) -> Self:
        painted = self.painted
        even = bias.remove(painted.channels, bias.shift_at(painted.positions))
        return replace(self, painted=replace(painted, channels=even))

    def known(self, values: Array, plateau: Array) -> KnownClasses:
        """Measure the classes in the smoothed ``(channels, pixels)``. Seeds come before priors."""
        seeded = seeded_classes(self.painted.seeds, self.painted.channels)
        if self.priors is None:
            return seeded
        if self.background:
            blank = np.ones(self.background.size, values.dtype)
            values = np.hstack([values, self.background.value[:, None] * blank])
            plateau = np.append(plateau, blank)
        return seeded.joined(prior_classes(values, plateau, self.priors))
