"""How good a partition is, judged by pixels two apart.

Nearer pixels share their noise once they are smoothed, and lie on the same blurred edge.
"""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import kernel


class Score(NamedTuple):
    """A class that splits a flat region has weak, ragged boundaries, and so is low in both."""

    contrast: Array  # of each class: the log of the steps across its boundary over those inside
    coherence: Array  # of each class: minus the log of how often a step leaves it, over chance
    sizes: Array

    @property
    def of_each(self) -> Array:
        return np.asarray(self.contrast + self.coherence)

    @property
    def total(self) -> float:
        """A small class is mostly boundary, so its coherence counts for less."""
        return float(self.contrast.min() + np.average(self.coherence, weights=self.sizes**0.5))


def score(grid: Grid, along: Array, owner: Array, prototypes: Array) -> Score:
    """Score the ``owner`` of each pixel. ``along`` is the smoothed field along the axes."""
    classes, labels = len(prototypes), grid.place(owner, outside=255)
    lines = prototypes - prototypes[:, None]
    lines /= np.linalg.norm(lines, axis=2, keepdims=True) + 1e-30
    pairs, (across, inside) = np.zeros((classes, classes)), np.zeros((2, classes, classes))
    _pool_steps(along, labels, grid.index, pair_steps(grid), lines, pairs, across, inside)

    within = np.diag(pairs)[:, None]
    borders = (pairs + pairs.T) * (1 - np.eye(classes))
    step = (across + across.T + 1e-3) / (borders + 1)
    inner = (inside + step) / (within + 1) + 1e-2
    contrast = np.log((step + 1e-2) / np.sqrt(inner * inner.T))
    border = borders.sum(axis=1)
    ends = 2 * within[:, 0] + border
    leaving = (border + 1e-3 * ends + 1e-9) / (ends * (1 - ends / (ends.sum() + 1)) + 1e-9)
    return Score((contrast * borders).sum(axis=1) / (border + 1e-9), -np.log(leaving), ends + 1)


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
    across: Array,
    inside: Array,
) -> None:
    """Count the pairs by their labels, and sum their differences along the lines between classes.

    A pair inside one class counts for the line to each other class. The label 255 is outside.
    """
    for step in steps:
        for j in pixels:
            a, b = labels[j], labels[j + 2 * step]
            if b == 255 or labels[j + step] == 255:
                continue
            pairs[a, b] += 1
            sums, first, last = (inside, 0, len(lines)) if a == b else (across, b, b + 1)
            for other in range(first, last):
                difference = 0.0
                for axis in range(len(x)):
                    difference += lines[a, other, axis] * (x[axis, j] - x[axis, j + 2 * step])
                sums[a, other] += abs(difference)
