"""Turn a partition of a sample into a model, in the image's own units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import one_hot, strongest, weighted_rows
from napari_wrfcm.segmentation.class_model import ClassModel, LearntClass
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.edges import has_mixed_edges, leaves_only_noise
from napari_wrfcm.stages.guidance import KnownClasses, number_classes
from napari_wrfcm.stages.histogram import Histogram, gaps
from napari_wrfcm.stages.modes import Modes, without_valley
from napari_wrfcm.stages.outliers import FEW
from napari_wrfcm.stages.partial_volume import hold_only_edges, thick_classes
from napari_wrfcm.stages.partitions import Partition
from napari_wrfcm.stages.potts import GENTLE, Potts
from napari_wrfcm.stages.score import Score, score
from napari_wrfcm.stages.tuning import tune

DRIFT = 0.25  # how far WRFCM may move a prototype, as a share of the way to the next one
WEAK = 2.2  # A class's own score, under which it needs a valley to be sound
SMOOTH = 0.75  # and its contrast alone: a smooth change is coherent, but has no edge


@dataclass(frozen=True)
class Start:
    prepared: Prepared
    histogram: Histogram
    partition: Partition
    known: KnownClasses  # its first classes, whose prototypes are fixed
    numbers: Array  # the labels of its first classes, which may be more than those

    @cached_property
    def owner(self) -> Array:
        """The class of each pixel."""
        return np.asarray(self.partition.owner.astype(np.uint8).take(self.histogram.index))

    @property
    def sizes(self) -> Array:
        """Of each class, in pixels."""
        prototypes, _, owner = self.partition
        return np.bincount(owner, self.histogram.counts, len(prototypes))

    @property
    def is_tiny(self) -> Array:
        """Of each class: whether it may be only outliers. One that the user named is not."""
        sizes = self.sizes
        is_unnamed = np.arange(len(sizes)) >= len(self.numbers)
        return np.asarray((sizes <= FEW * sizes.sum()) & is_unnamed)

    @cached_property
    def without_valley(self) -> list[tuple[int, int]]:
        return list(without_valley(self.histogram, self.partition.prototypes))

    @cached_property
    def weak_pairs(self) -> list[tuple[int, int]]:
        """Those without a valley of which one scores low, or is only the edge between others."""
        is_weak = (self.score.of_each < WEAK) | (self.score.contrast < SMOOTH)
        is_weak |= hold_only_edges(self.histogram, self.partition.prototypes)
        pairs = self.without_valley if is_weak.any() else ()
        return [(a, b) for a, b in pairs if is_weak[a] or is_weak[b]]

    @property
    def along(self) -> Array:
        return weighted_rows(self.histogram.axes, self.prepared.smoothed)

    @cached_property
    def score(self) -> Score:
        prototypes, _, owner = self.partition
        return score(self.prepared.grid, self.along, self.histogram, owner, prototypes)

    @cached_property
    def prototypes(self) -> Array:
        return self.histogram.in_channels(self.partition.prototypes, self.partition.owner)

    @cached_property
    def modes(self) -> Modes:
        return Modes.of(self.histogram, self.partition.owner, self.prototypes)

    @property
    def outlier_fraction(self) -> float:
        return self.modes.outlier_fraction(self.histogram)


def describe(
    start: Start,
    padding_label: int | None,
    options: DefaultOptions,
    bias_correction: bool,
    *,
    is_best: bool,
) -> tuple[ClassModel, Array]:
    """Also returns the label of each of the start's classes.

    A ``padding_label`` of 0 gives the padding a class, and numbers it by its brightness.
    """
    prepared, histogram = start.prepared, start.histogram
    partition, modes, known = start.partition, start.modes, start.known
    grid, calibration, axes = prepared.grid, prepared.preparation.calibration, histogram.axes
    prototypes = np.vstack([known.prototypes, start.prototypes[len(known.numbers) :]])
    edges = "unknown"
    if is_best:
        owner = grid.place(start.owner)
        prototypes, edges = _settled(prepared, prototypes, owner, len(known.numbers), options)
    if is_best and edges != "gradual":
        # The prototypes have moved. With the old modes, this image would have another exposure.
        boundaries = Boundaries.between(prototypes @ axes.T, partition.spreads)
        modes = Modes.of(histogram, boundaries.owners(histogram.points), prototypes)
    thick = thick_classes(grid, start.along, partition.prototypes)

    def in_image(values: Array) -> Array:
        return calibration.to_image(values.T).T

    # A single channel is its own axis.
    spreads = partition.spreads * (calibration.step if axes.size == 1 else 1)
    tables = in_image(prototypes), spreads, in_image(modes.values), modes.widths * calibration.step
    rows = (map(tuple, table.tolist()) for table in tables)
    classes = [
        LearntClass._make(("", *row, False)) for row in zip(*rows, thick.tolist(), strict=True)
    ]
    numbers = start.numbers
    if padding_label is not None and (padding := prepared.preparation.padding):
        value, none = tuple(padding.value.astype(float).tolist()), (0.0,) * len(padding.value)
        constant = LearntClass("", value, none[: len(axes)], value, none, False, True)
        classes.insert(0 if padding_label else len(classes), constant)
        numbers = np.append(padding_label, numbers) if padding_label else numbers
    labels = number_classes(np.mean([one.prototype for one in classes], axis=1), numbers)
    units = calibration.units
    model = ClassModel(
        classes=tuple(classes[i] for i in np.argsort(labels)),
        axes=() if axes.size == 1 else tuple(map(tuple, (axes / calibration.step).tolist())),
        color_space="lab" if units.lab else "native",
        limits=(float(units.low.min()), float((units.low + units.span).max())),
        bias_correction=bias_correction,
        edges=edges,
        unlike_share=modes.unlike_share(histogram),
    )
    return model, labels[[not one.is_constant for one in classes]]


def _settled(
    prepared: Prepared, prototypes: Array, owner: Array, known: int, options: DefaultOptions
) -> tuple[Array, str]:
    """Return the prototypes, and the kind of edges.

    Smoothing shifts a class that is clipped, so flat classes are measured again without it.
    """
    grid, x, noise = prepared.grid, prepared.x, prepared.preparation.noise
    # Impulses erode thin structures, and what they removed would pass for texture.
    may_be_flat = options.edges is None and (noise.rate.any() or leaves_only_noise(grid, x, owner))
    if options.refine and not may_be_flat and options.edges != "sharp":
        return prototypes, "gradual"
    is_free = (np.arange(len(prototypes)) >= known)[:, None]
    problem = prepared.preparation.problem(grid, x, prototypes)
    if not options.refine:
        # Every pixel pulls a little on every prototype, so a large class would swallow a rare one.
        problem = replace(problem, max_shift=is_free * DRIFT * gaps(prototypes)[:, None])
        method = tune(problem, prepared.repaired, noise)
        method = replace(method, m=options.m, tol=DefaultOptions.tol)
        return method.solve(problem).last.prototypes, "unknown"
    # Not WRFCM's memberships: it would reject a thin class's pixels, whose prototype has faded.
    u = one_hot(owner, len(prototypes)) * grid.inside
    potts = Potts.fit(problem, u, noise, GENTLE, fixed=False)
    flat = np.where(is_free, potts.likelihood.prototypes, prototypes)
    owner = strongest(potts.relabel(problem, u))
    is_sharp = options.edges or (
        leaves_only_noise(grid, x, owner) and not has_mixed_edges(grid, x, owner, flat)
    )
    return (flat, "sharp") if is_sharp else (prototypes, "gradual")
