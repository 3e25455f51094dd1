"""The starts from which an image's classes are sought, given what seeds and priors say."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.description import Start
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.strokes import Strokes
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.guidance import KnownClasses, number_classes, prior_classes
from napari_wrfcm.stages.histogram import Histogram, distances, gaps
from napari_wrfcm.stages.modes import MOST_MODES, count_modes, has_modes
from napari_wrfcm.stages.padding import MIN_SHARE, Padding
from napari_wrfcm.stages.partial_volume import are_between
from napari_wrfcm.stages.partitions import Partition, from_start, overlap, partitions

TWIN = 0.97  # the Dice of every class from which two partitions are equal
LOOSE = 0.21  # Classes that scatter by this share of their range hide another class.


@dataclass(frozen=True)
class Search:
    """For the classes of one sample. Those that seeds or priors give come first."""

    prepared: Prepared
    classes: int  # with the padding's, if it has one
    strokes: Strokes  # without those on the padding
    known: KnownClasses  # likewise
    init: Array | None  # likewise
    padding_label: int | None  # None: it has no class. 0: it has one, numbered by its brightness.
    seed: int

    @classmethod
    def of(cls, request: Request, prepared: Prepared, like: Self | None = None) -> Self:
        """``like`` settles the class count."""
        classes = like.classes if like else request.classes_given(prepared.sample.painted.seeds)
        bulk, seed = prepared.bulk, request.seed
        calibration, padding = prepared.preparation.calibration, prepared.preparation.padding
        if classes is None:
            is_large = padding is not None and padding.share > MIN_SHARE
            histogram = bulk.histogram(bulk.discriminants(MOST_MODES, seed))
            classes = max(2, count_modes(histogram, seed) + is_large)

        strokes, init, label = Strokes.of(prepared), request.init, None
        known = strokes.classes
        if prepared.sample.scene.priors is not None:
            known = strokes.joined(_prior_classes(prepared))
        free = np.delete(np.arange(classes), known.numbers - 1)
        init = None if init is None else calibration.from_image(init[free].T).T.astype(float)
        if padding:
            given = np.vstack([known.prototypes, *([] if init is None else [init])])
            value = calibration.from_image(padding.value)
            named = np.isclose(given, value, rtol=1e-6, atol=1e-4).all(axis=1)
            if named[: len(known.numbers)].any():
                label = int(known.numbers[named.argmax()])
                known = known.part(known.numbers != label)
                strokes = strokes.part(strokes.classes.numbers != label)
            elif init is not None and named.any():
                label, init = 0, np.delete(init, named.argmax() - len(known.numbers), axis=0)
            elif like:
                label = like.padding_label
            elif init is None and len(free) and _is_a_class(padding, bulk, classes, seed):
                label = 0
        return cls(prepared, classes, strokes, known, init, label, seed)

    @classmethod
    def by_count(cls, prepared: Prepared, classes: int) -> Self:
        """With nothing known of the classes, and none for the padding."""
        none = KnownClasses.none(len(prepared.x))
        strokes = Strokes(none, np.zeros(0, int), prepared.sample.width)
        return cls(prepared, classes, strokes, none, init=None, padding_label=None, seed=0)

    @property
    def n_prototypes(self) -> int:
        """How many classes are sought: the padding's is known."""
        return self.classes - (self.padding_label is not None)

    @property
    def is_wholly_painted(self) -> bool:
        return len(self.strokes.sizes) == self.n_prototypes > 1

    @property
    def is_partly_painted(self) -> bool:
        """Whether strokes, and nothing else, say what some of the classes are."""
        painted = len(self.strokes.sizes)
        return 0 < painted == len(self.known.numbers) < self.n_prototypes and self.init is None

    @property
    def unaided(self) -> Self:
        none = KnownClasses.none(len(self.prepared.x))
        return replace(self, known=none) if self.is_partly_painted else self

    def named(self, start: Start) -> tuple[Start, float]:
        """Let the strokes number and move an unaided start's classes. Also returns its misfit."""
        strokes, prototypes, axes = self.strokes, start.prototypes, start.histogram.axes
        rows = strokes.matched(prototypes, axes, self._usual_labels(prototypes))
        order = np.append(rows, np.delete(np.arange(len(prototypes)), rows))
        points, spreads = start.partition.prototypes[order], start.partition.spreads[order]
        points[: len(rows)] += strokes.shifts(prototypes[rows]) @ axes.T
        owner = Boundaries.between(points, spreads).owners(start.histogram.points)
        partition = Partition(points, spreads, owner)
        named = replace(start, partition=partition, numbers=strokes.classes.numbers)
        return named, strokes.unexplained(prototypes, axes, rows)

    def _usual_labels(self, prototypes: Array) -> Array:
        preparation, padding = self.prepared.preparation, self.prepared.preparation.padding
        brightness = preparation.calibration.to_image(prototypes.T).mean(axis=0)
        if padding is None or self.padding_label is None:
            return number_classes(brightness, np.zeros(0, int))
        painted = np.array([self.padding_label] if self.padding_label else [], int)
        return number_classes(np.append(padding.value.mean(), brightness), painted)[1:]

    def starts(self, options: DefaultOptions) -> Iterator[Start]:
        classes, known = self.n_prototypes, self.known
        given = known.prototypes if self.init is None else np.vstack([known.prototypes, self.init])
        for histogram in self._histograms(classes):
            found = partitions(
                histogram, classes, known, self.seed, rare_classes=options.rare_classes
            )
            if len(given) == classes:
                found = iter([from_start(histogram, given @ histogram.axes.T, known)])
            seen: list[Array] = []
            for partition in found:  # A twin of an earlier one is not worth scoring.
                if all(overlap(partition.owner, one, histogram.counts) < TWIN for one in seen):
                    seen.append(partition.owner)
                    yield Start(self.prepared, histogram, partition, known, known.numbers)

    def _histograms(self, classes: int) -> Iterator[Histogram]:
        """The first gives the plainest start. CIELAB's distances were asked for, and so stand."""
        prepared = self.prepared
        choices = [partial(prepared.axes, self.classes)]
        if len(prepared.x) > 1 and not prepared.sample.scene.lab:
            choices.insert(0, partial(prepared.discriminants, classes, self.seed))
        if self.is_wholly_painted:  # Teaching needs one start only, and so the quickest.
            choices.reverse()
        return (prepared.histogram(axes()) for axes in choices)


def _prior_classes(prepared: Prepared) -> KnownClasses:
    scene, preparation = prepared.sample.scene, prepared.preparation
    grid, flatness = prepared.grid, prepared.flatness
    values, priors = grid.pick(prepared.smoothed), masked_pixels(scene.priors, grid.mask)
    if padding := preparation.padding:  # A map may name it.
        priors = np.hstack([priors, masked_pixels(scene.priors, scene.mask & ~grid.mask)])
        blank = np.ones(priors.shape[1] - len(flatness), np.float32)
        value = preparation.calibration.from_image(padding.value)
        values, flatness = np.hstack([values, value[:, None] * blank]), np.append(flatness, blank)
    return prior_classes(values, flatness, priors)


def _is_a_class(padding: Padding, prepared: Prepared, classes: int, seed: int) -> bool:
    """Judge the padding's value. It is none if it lies within the noise of an outer class, if the
    other pixels have a mode for every class, or if they scatter widely with one class fewer.
    A little of it, such as saturated hot pixels, gets only a class that would be weak otherwise.
    """
    starts = Search.by_count(prepared, classes).starts(DefaultOptions())
    if padding.share <= MIN_SHARE and not max(starts, key=lambda one: one.score.total).weak_pairs:
        return False
    value = prepared.preparation.calibration.from_image(padding.value)
    histogram = prepared.histogram(prepared.axes(classes))
    fewer = histogram.k_means(histogram.counts, classes - 1, seed)
    distance = np.linalg.norm(fewer - histogram.axes @ value, axis=1)
    if ((distance < np.minimum(2.5, gaps(fewer) / 2)) & ~are_between(fewer)).any():
        return False
    left = np.square(histogram.points - fewer[histogram.owners(fewer)]).sum(axis=1)
    scatter = np.sqrt(np.average(left, weights=histogram.counts))
    is_loose = classes > 2 and scatter > max(LOOSE * distances(fewer).max(), 0.7)
    return not (is_loose or has_modes(histogram, classes, seed))
