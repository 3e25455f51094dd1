"""Remove the bias field: that of the classes, or of the ground if the others are only marks on it.

On a stained ground, a stain can be darker than a mark elsewhere, and would be fitted as that class.
But a field without classes absorbs any wide object, which brings classes together or leaves a halo
that widens them. So it must leave one ground, and its boundaries must follow the image's edges
better by more than it costs. That test sees no model, so ``fit`` and ``adapt`` always agree on it.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import agreement
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.stages.histogram import distances, gaps
from napari_wrfcm.stages.modes import Modes

GROUND = (0.8, 0.95)  # of the flat pixels: a class with so many is no ground, and surely one


def bias_corrected(prepared: Prepared, modes: Array) -> Prepared:
    # A model's own axes may hold only once the field is gone.
    axes = prepared.discriminants(len(modes))
    if prepared.once(("ground", len(modes)), lambda: _has_one_ground(prepared, len(modes), axes)):
        return prepared.flattened
    return prepared.without(prepared.flat_pixels.fit(modes, axes, prepared.rough_bias.shifts))


def _has_one_ground(prepared: Prepared, classes: int, axes: Array) -> bool:
    single = _Split.of(prepared.flattened, classes, axes)
    if single.ground <= GROUND[0]:
        return False
    histogram = prepared.histogram(axes)
    points = histogram.k_means(np.sqrt(histogram.counts * histogram.flat_counts), classes, seed=0)
    owner = histogram.owners(points)
    modes = Modes.of(histogram, owner, histogram.in_channels(points, owner)).values
    usual = _Split.of(prepared.without(prepared.flat_pixels.fit(modes, axes)), classes, axes)
    retained = min(1, *(single.separation / usual.separation), usual.scatter / single.scatter)
    return bool(single.edges * retained * np.interp(single.ground, GROUND, (0, 1)) > usual.edges)


class _Split(NamedTuple):
    """What k-means makes of a corrected image."""

    edges: float  # the correlation of its boundaries with the slope
    separation: Array  # of its nearest two classes, and of its farthest
    scatter: float  # of the flat pixels about their prototypes
    ground: float  # the largest class's share of the flat pixels

    @classmethod
    def of(cls, prepared: Prepared, classes: int, axes: Array) -> Self:
        grid, histogram, slope = prepared.grid, prepared.histogram(axes), prepared.slope.sum(axis=0)
        prototypes = histogram.k_means(histogram.counts, classes, seed=0)
        owner = histogram.owners(prototypes)
        on_edge = grid.pick(agreement(grid, grid.place(owner[histogram.index]))) < 1
        covariance = ((slope - slope.mean()) * on_edge).mean(dtype=float)
        squares = np.square(histogram.points - prototypes[owner]).sum(axis=1)
        flat = np.bincount(owner, histogram.flat_counts)
        farthest = distances(prototypes).max()
        return cls(
            edges=covariance / (slope.std() * on_edge.std() + 1e-30),
            separation=np.array([gaps(prototypes).min(initial=farthest), farthest]) + 1e-9,
            scatter=np.sqrt(np.average(squares, weights=histogram.flat_counts)) + 1e-9,
            ground=flat.max() / flat.sum(),
        )
