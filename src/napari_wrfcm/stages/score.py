"""How good a partition is, judged by its classes' values and by pixels two apart.

Nearer pixels share their noise once they are smoothed, and lie on the same blurred edge.
"""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import kernel
from napari_wrfcm.stages.histogram import Histogram


class Score(NamedTuple):
    """Splitting a flat region costs contrast and coherence. Joining classes costs compactness."""

    contrast: Array  # of each class: the log of the steps across its boundary over those inside
    coherence: Array  # of each class: Cohen's kappa, 0 if steps leave it as often as by chance
    sizes: Array
    compactness: float  # of the values, whichever pixels hold them

    @property
    def of_each(self) -> Array:
        return np.asarray(self.contrast + 2 * self.coherence)

    @property
    def total(self) -> float:
        # A soft minimum: where two starts share their weakest boundary, the others decide.
        contrast = -np.log(np.exp(-4 * self.contrast).mean()) / 4
        # A small class is mostly boundary, so its coherence counts for less.
        coherence = np.average(self.coherence, weights=np.sqrt(self.sizes))
        return float(contrast + 2 * coherence + self.compactness)


def score(grid: Grid, along: Array, histogram: Histogram, owner: Array, prototypes: Array) -> Score:
    """Score the ``owner`` of each bin. ``along`` is the smoothed field along the axes.

    Steps are taken along Fisher's discriminants, so that the choice of axes does not matter.
    """
    classes, members = len(prototypes), owner == np.arange(len(prototypes))[:, None]
    labels = grid.place(owner.astype(np.uint8).take(histogram.index), outside=255)
    slopes = np.linalg.solve(histogram.pooled(histogram.counts * members)[1], prototypes.T).T
    lines = slopes - slopes[:, None]
    lines /= np.linalg.norm(lines, axis=2, keepdims=True) + 1e-30
    pairs, sums = np.zeros((classes, classes)), np.zeros((2, classes, classes))
    pixels, steps = grid.index.view(np.uint64), pair_steps(grid).astype(np.uint64)
    _pool_steps(along, labels, pixels, steps, lines, pairs, sums)

    (inside, across), within = sums, np.diag(pairs)[:, None]
    borders = (pairs + pairs.T) * (1 - np.eye(classes))
    step = (across + across.T + 1e-3) / (borders + 1)
    inner = (inside + step) / (within + 1) + 1e-2
    contrast = np.log((step + 1e-2) / np.sqrt(inner * inner.T))
    border = borders.sum(axis=1)
    ends = 2 * within[:, 0] + border
    leaving = (border + 1e-3 * ends + 1e-9) / (ends * (1 - ends / (ends.sum() + 1)) + 1e-9)
    contrast = (contrast * borders).sum(axis=1) / (border + 1e-9)
    # Without a bound, a faint seam with its short boundary would beat any fine structure.
    coherence = np.maximum(1 - leaving, 0)
    return Score(contrast, coherence, ends + 1, _compactness(histogram, members))


def _compactness(histogram: Histogram, members: Array) -> float:
    """From Wilks' lambda: the share of the scatter that is left within the classes."""
    weights = histogram.weights
    total, within = (histogram.pooled(one)[1] for one in (weights[None], weights * members))
    return float(np.linalg.slogdet(total)[1] - np.linalg.slogdet(within)[1]) / 4


def pair_steps(grid: Grid) -> Array:
    """Return the offset of the next pixel along each axis that is not much coarser than others."""
    finest = min(step for step in grid.spacing if step)
    return grid.strides[[step is not None and step < 3.01 * finest for step in grid.spacing]]


@kernel
def _pool_steps(
    x: Array,
    labels: Array,
    pixels: Array,
    steps: Array,
    lines: Array,
    pairs: Array,
    sums: Array,
) -> None:
    """Count the pairs by their labels, and sum their differences along the lines between classes.

    A pair inside one class counts for the line to each other class. The label 255 is outside.
    """
    classes, axes = np.uint64(len(lines)), np.uint64(len(x))
    for step in steps:
        for j in pixels:
            far = j + step + step
            a, b = labels[j], labels[far]
            if b == 255 or labels[j + step] == 255:
                continue
            pairs[a, b] += 1
            crosses = np.uint64(a != b)
            for other in range(crosses * b, b + np.uint64(1) if crosses else classes):
                if other != a:
                    difference = lines[a, other, 0] * (x[0, j] - x[0, far])
                    for axis in range(np.uint64(1), axes):
                        difference += lines[a, other, axis] * (x[axis, j] - x[axis, far])
                    sums[crosses, a, other] += abs(difference)
