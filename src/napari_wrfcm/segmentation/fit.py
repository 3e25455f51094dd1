"""Find an image's classes: several starts, ranked by one score."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.description import Start, describe
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.stages.axes import candidate_axes
from napari_wrfcm.stages.guidance import KnownClasses, prior_classes, seeded_classes
from napari_wrfcm.stages.histogram import Histogram, distances, gaps
from napari_wrfcm.stages.modes import count_modes, has_modes, without_valley
from napari_wrfcm.stages.padding import MIN_SHARE
from napari_wrfcm.stages.partial_volume import are_between, hold_only_edges
from napari_wrfcm.stages.partitions import from_start, partitions

# A start must beat the plainest by the first, plus the second times the cube of that one's least
# coherence. The more solid its classes are, the more it takes to overturn them.
MARGIN = (0.02, 0.015)
SAME, TWIN = 0.9, 0.97  # the Dice of every class from which two partitions are one, and are equal
WEAK = 2.2  # A class's contrast and coherence, summed, under which it needs a valley to be sound
LOOSE = 0.21  # Classes that scatter by this share of their range hide another class.


class Candidate(NamedTuple):
    model: ClassModel
    score: float
    overlap: float  # with the best: the worst Dice of a class
    weak_pairs: list[tuple[int, int]]  # of labels, which neither edges nor a valley separate


def fit(request: Request, prepared: Prepared, options: DefaultOptions) -> list[Candidate]:
    """Return the best model, and then the runners-up that differ from it."""
    search = _Search.of(request, prepared)
    if request.bias_correction:
        plain = next(search.starts(options))
        corrected = prepared.bias_corrected(plain.modes.values, plain.histogram.axes)
        search = _Search.of(request, corrected, like=search)
    starts = list(search.starts(options))

    scores = np.array([start.score.total - start.partition.handicap for start in starts])
    scores[0] += MARGIN[0] + MARGIN[1] * max(starts[0].score.coherence.min(), 0) ** 3
    if not options.outliers:  # Then they must be a class.
        scores -= [1e3 * (one.modes.outlier_fraction(one.histogram) > 1e-3) for one in starts]
    distinct: list[Start] = []
    ranking: list[Candidate] = []
    for index in np.argsort(-scores, kind="stable"):
        start = starts[index]
        overlaps = [_overlap(start.owner, one.owner) for one in distinct]
        if max(overlaps, default=0) < SAME:
            distinct.append(start)
            given = start, search.known, search.padding_label
            model, labels = describe(*given, options, request.bias_correction, is_best=not ranking)
            weak = [] if ranking else [tuple(sorted(labels[[*p]])) for p in _weak_pairs(start)]
            ranking.append(Candidate(model, start.score.total, [*overlaps, 1][0], sorted(weak)))
    return ranking


@dataclass(frozen=True)
class _Search:
    """For the classes of one sample. Those that seeds or priors give come first."""

    prepared: Prepared
    histograms: list[Histogram]  # along each set of axes
    classes: int  # with the padding's, if it has one
    known: KnownClasses  # without the padding's
    init: Array | None  # likewise
    padding_label: int | None  # None: it has no class. 0: it has one, numbered by its brightness.
    seed: int

    @classmethod
    def of(cls, request: Request, prepared: Prepared, like: Self | None = None) -> Self:
        """``like`` settles the class count."""
        classes = like.classes if like else request.classes_given(prepared.sample.painted.seeds)
        axes = candidate_axes(prepared.grid, prepared.smoothed, classes or 0)
        if prepared.sample.scene.lab:  # The distances that were asked for are the plainest.
            axes = [np.eye(3), axes[0]]
        histograms, seed = list(map(prepared.histogram, axes)), request.seed
        calibration, padding = prepared.preparation.calibration, prepared.preparation.padding
        if classes is None:
            is_large = padding is not None and padding.share > MIN_SHARE
            classes = max(2, count_modes(histograms[0], seed) + is_large)

        known, init, label = _known_classes(prepared), request.init, None
        free = np.setdiff1d(np.arange(classes), known.numbers - 1)
        init = None if init is None else calibration.from_image(init[free].T).T.astype(float)
        if padding:
            given = np.vstack([known.prototypes, *([] if init is None else [init])])
            value = calibration.from_image(padding.value)
            named = np.isclose(given, value, 1e-6, 1e-4).all(axis=1)
            if named[: len(known.numbers)].any():
                label = int(known.numbers[named.argmax()])
                known = known.part(known.numbers != label)
            elif init is not None and named.any():
                label, init = 0, np.delete(init, named.argmax() - len(known.numbers), axis=0)
            elif like:
                label = like.padding_label
            elif init is None and len(free) and _is_a_class(value, histograms[0], classes, seed):
                label = 0
        return cls(prepared, histograms, classes, known, init, label, seed)

    def starts(self, options: DefaultOptions) -> Iterator[Start]:
        classes, known = self.classes - (self.padding_label is not None), self.known
        given = known.prototypes if self.init is None else np.vstack([known.prototypes, self.init])
        for histogram in self.histograms:
            found = partitions(
                histogram, classes, known, self.seed, rare_classes=options.rare_classes
            )
            if len(given) == classes:
                found = iter([from_start(histogram, given @ histogram.axes.T, known)])
            seen: list[Array] = []
            for partition in found:  # A twin of an earlier one is not worth scoring.
                if all(_overlap(partition.owner, one, histogram.counts) < TWIN for one in seen):
                    seen.append(partition.owner)
                    yield Start(self.prepared, histogram, partition)


def _known_classes(prepared: Prepared) -> KnownClasses:
    """Measure what seeds and priors say. Seeds come first."""
    (scene, _, painted, _), preparation = prepared.sample, prepared.preparation
    calibration, padding, x = preparation.calibration, preparation.padding, painted.channels
    if painted.seeds.size:
        x = calibration.from_image(x)
        if preparation.bias:
            is_padding = padding is not None and (padding.value == painted.channels.T).all(axis=1)
            shift = preparation.bias.cells.at_points(preparation.bias.shifts, painted.positions)
            x = np.where(is_padding, x, preparation.bias.remove(x, shift))
    seeded = seeded_classes(painted.seeds, x)
    if scene.priors is None:
        return seeded
    grid, flatness = prepared.grid, prepared.flatness
    values, priors = grid.pick(prepared.smoothed), masked_pixels(scene.priors, grid.mask)
    if padding:  # A map may name it.
        priors = np.hstack([priors, masked_pixels(scene.priors, scene.mask & ~grid.mask)])
        blank = np.ones(priors.shape[1] - len(flatness), np.float32)
        values = np.hstack([values, calibration.from_image(padding.value)[:, None] * blank])
        flatness = np.append(flatness, blank)
    return seeded.joined(prior_classes(values, flatness, priors))


def _is_a_class(padding: Array, histogram: Histogram, classes: int, seed: int) -> bool:
    """Judge the padding's value. It is none if it lies within the noise of an outer class, if the
    other pixels have a mode for every class, or if they scatter widely with one class fewer.
    """
    fewer = histogram.k_means(histogram.counts, classes - 1, seed)
    distance = np.linalg.norm(fewer - histogram.axes @ padding, axis=1)
    if ((distance < np.minimum(2.5, gaps(fewer) / 2)) & ~are_between(fewer)).any():
        return False
    left = np.square(histogram.points - fewer[histogram.owners(fewer)]).sum(axis=1)
    scatter = np.sqrt(np.average(left, weights=histogram.counts))
    is_loose = classes > 2 and scatter > max(LOOSE * distances(fewer).max(), 0.7)
    return not (is_loose or has_modes(histogram, classes, seed))


def _weak_pairs(start: Start) -> list[tuple[int, int]]:
    """A class is weak if it scores low, or is only the edge between others."""
    (contrast, coherence), prototypes = start.score, start.partition.prototypes
    is_weak = (contrast + coherence < WEAK) | hold_only_edges(start.histogram, prototypes)
    pairs = without_valley(start.histogram, prototypes) if is_weak.any() else ()
    return [(a, b) for a, b in pairs if is_weak[a] or is_weak[b]]


def _overlap(one: Array, other: Array, weights: Array | None = None) -> float:
    """Return the worst Dice of a class with its best match."""
    size = int(max(one.max(), other.max())) + 1
    both = np.bincount(one * np.intp(size) + other, weights, size**2).reshape(size, size)
    dice = (2 * both + 1e-9) / (both.sum(axis=0) + both.sum(axis=1)[:, None] + 1e-9)
    return float(dice.max(axis=1).min())
