"""Strokes on only some classes are evidence in proportion to their size.

The image's own classes stand, unless the strokes show another that is worth its place.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.stages.guidance import KnownClasses, seeded_classes

# To change a class's number takes more pixels than the first, if they are typical of it. The less
# typical they are, the more of the second it takes too: a patch that was labelled wrongly must not.
RENUMBERING = (5, 60)
EVIDENCE = 2.0  # What the largest stroke adds to the score of a split that has a class like it


@dataclass(frozen=True)
class Strokes:
    classes: KnownClasses  # as painted, in calibrated units
    sizes: Array  # pixels of each
    width: int  # of the image: strokes of so many pixels weigh as much as it does

    @classmethod
    def of(cls, prepared: Prepared) -> Self:
        painted, preparation = prepared.sample.painted, prepared.preparation
        padding, x = preparation.padding, painted.channels
        if painted.seeds.size:
            x = preparation.calibration.from_image(x)
            if bias := preparation.bias:
                is_padding = padding is not None and (padding.value == painted.channels.T).all(1)
                shift = bias.cells.at_points(bias.shifts, painted.positions)
                x = np.where(is_padding, x, bias.remove(x, shift))
        sizes = np.unique(painted.seeds, return_counts=True)[1]
        width = max(part.stop - part.start for part in prepared.sample.box)
        return cls(seeded_classes(painted.seeds, x), sizes, width)

    @property
    def weights(self) -> Array:
        """From 0 for a dot towards 1."""
        return np.asarray(self.sizes / (self.sizes + self.width))

    def part(self, rows: Array) -> Self:
        return replace(self, classes=self.classes.part(rows), sizes=self.sizes[rows])

    def typicality(self, prototypes: Array, axes: Array) -> Array:
        """Return ``(strokes, classes)``: 1 at a class's prototype, and 0 from its boundary on."""
        offsets = (self.classes.prototypes[:, None] - prototypes) @ axes.T
        closeness = 1 / (np.square(offsets).sum(axis=2) + 1e-9)
        membership = closeness / closeness.sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(2 * membership - 1, 0) ** 4)

    def matched(self, prototypes: Array, axes: Array, usual: Array) -> Array:
        """Return the class that each stroke names. ``usual`` are their labels unpainted."""
        typicality = self.typicality(prototypes, axes)
        needed = RENUMBERING[0] + RENUMBERING[1] * (1 - typicality)
        evidence = self.sizes[:, None] * typicality / needed
        evidence += self.classes.numbers[:, None] == usual
        return np.asarray(scipy.optimize.linear_sum_assignment(evidence, maximize=True)[1])

    def unexplained(self, prototypes: Array, axes: Array, rows: Array) -> float:
        """Return the score that a split forfeits because the strokes are unlike their classes."""
        typicality = self.typicality(prototypes, axes)[np.arange(len(rows)), rows]
        return float(EVIDENCE * self.weights @ (1 - typicality))

    def shifts(self, prototypes: Array) -> Array:
        """Return how far each stroke moves its class's prototype.

        A short stroke samples its class in one place only, so its pull goes with its size squared.
        """
        pull = self.sizes**2 / (self.sizes**2 + self.width**2)
        return np.asarray(pull[:, None] * (self.classes.prototypes - prototypes))

    def overruled(self, prototypes: Array, axes: Array, labels: Array) -> list[tuple[int, int]]:
        """Return the label of each stroke that is nearer to another class, with that one's."""
        offsets = (self.classes.prototypes[:, None] - prototypes) @ axes.T
        nearest = labels[np.square(offsets).sum(axis=2).argmin(axis=1)].tolist()
        return [
            (a, b) for a, b in zip(self.classes.numbers.tolist(), nearest, strict=True) if a != b
        ]

    def joined(self, priors: KnownClasses) -> KnownClasses:
        """Add the classes that priors place. A stroke only moves such a class."""
        own, theirs = np.intersect1d(self.classes.numbers, priors.numbers, return_indices=True)[1:]
        prototypes = priors.prototypes.copy()
        prototypes[theirs] += self.part(own).shifts(prototypes[theirs])
        return priors._replace(prototypes=prototypes).joined(self.classes)
