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
from napari_wrfcm.stages.histogram import gaps

# To change a class's number takes more pixels than the first, and up to the second more where
# they might be a patch that was labelled wrongly: if they are untypical, or the classes are close.
RENUMBERING = (5, 60)
CLOSE = 5.0  # in units of the noise: classes this near are often mistaken for one another
EVIDENCE = 2.0  # the score that a split forfeits if it has no class like a long stroke
REDEFINED = (0.25, 3.0)  # and if it makes a class of a short stroke, and of a mere dot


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
        return cls(seeded_classes(painted.seeds, x), sizes, prepared.sample.width)

    @property
    def weights(self) -> Array:
        """From 0 towards 1. A short stroke samples one place only, so it counts very little."""
        return np.asarray(self.sizes**2 / (self.sizes**2 + self.width**2))

    def part(self, rows: Array) -> Self:
        return replace(self, classes=self.classes.part(rows), sizes=self.sizes[rows])

    def typicality(self, prototypes: Array, axes: Array) -> Array:
        """Return ``(strokes, classes)``: 1 at a class's prototype, and 0 from its boundary on."""
        closeness = 1 / (self._squares(prototypes, axes) + 1e-9)
        membership = closeness / closeness.sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(2 * membership - 1, 0) ** 4)

    def matched(self, prototypes: Array, axes: Array, usual: Array) -> Array:
        """Return the class that each stroke names. ``usual`` are their labels unpainted."""
        typicality = self.typicality(prototypes, axes)
        is_close = np.exp(-np.square(gaps(prototypes @ axes.T) / CLOSE))
        needed = RENUMBERING[0] + RENUMBERING[1] * np.maximum(1 - typicality, is_close)
        evidence = self.sizes[:, None] * typicality / needed
        evidence += self.classes.numbers[:, None] == usual
        return np.asarray(scipy.optimize.linear_sum_assignment(evidence, maximize=True)[1])

    def unexplained(self, prototypes: Array, axes: Array, rows: Array) -> float:
        """Return the score that a split forfeits because the strokes are unlike their classes."""
        untypical = 1 - self.typicality(prototypes, axes)[np.arange(len(rows)), rows]
        return float(EVIDENCE * self.weights @ untypical)

    @property
    def handicap(self) -> float:
        """Of a split whose classes the strokes define."""
        is_a_dot = np.exp(-np.square(self.sizes.min() / RENUMBERING[0]))
        return float(REDEFINED[0] * (1 - self.weights.min()) + REDEFINED[1] * is_a_dot)

    def coverage(self, owner: Array) -> float:
        """Tell how well the strokes vouch for a split's first classes: best if those are small."""
        sizes = np.bincount(owner, minlength=len(self.sizes))[: len(self.sizes)]
        return float(np.min(self.sizes / (self.sizes + sizes * (sizes / len(owner)))))

    def shifts(self, prototypes: Array) -> Array:
        """Return how far each stroke moves its class's prototype."""
        return np.asarray(self.weights[:, None] * (self.classes.prototypes - prototypes))

    def overruled(self, prototypes: Array, axes: Array, labels: Array) -> list[tuple[int, int]]:
        """Return the label of each stroke that is nearer to another class, with that one's."""
        nearest = labels[self._squares(prototypes, axes).argmin(axis=1)].tolist()
        return [
            (a, b) for a, b in zip(self.classes.numbers.tolist(), nearest, strict=True) if a != b
        ]

    def joined(self, priors: KnownClasses) -> KnownClasses:
        """Add the classes that priors place. A stroke only moves such a class."""
        own, theirs = np.intersect1d(self.classes.numbers, priors.numbers, return_indices=True)[1:]
        prototypes = priors.prototypes.copy()
        prototypes[theirs] += self.part(own).shifts(prototypes[theirs])
        return priors._replace(prototypes=prototypes).joined(self.classes)

    def _squares(self, prototypes: Array, axes: Array) -> Array:
        """Return the squared distance from each stroke to each class."""
        offsets = (self.classes.prototypes[:, None] - prototypes) @ axes.T
        return np.asarray(np.square(offsets).sum(axis=2))
