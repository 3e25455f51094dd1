"""Find an image's classes: several starts, ranked by one score."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.bias_correction import bias_corrected
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.description import Start, describe
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.search import Search
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.modes import without_valley
from napari_wrfcm.stages.partial_volume import hold_only_edges
from napari_wrfcm.stages.partitions import overlap

# A start must beat the plainest by the first, plus the second times the cube of that one's least
# coherence. The more solid its classes are, the more it takes to overturn them.
MARGIN = (0.02, 0.015)
SAME = 0.9  # the Dice of every class from which two partitions are one
WEAK = 2.2  # A class's contrast and coherence, summed, under which it needs a valley to be sound

Pairs = Sequence[tuple[int, int]]  # of labels


class Candidate(NamedTuple):
    model: ClassModel
    score: float
    overlap: float  # with the best: the worst Dice of a class
    weak_pairs: Pairs = ()  # which neither edges nor a valley separate
    overruled: Pairs = ()  # a painted label, and that of the class which it looks like
    confused: Pairs = ()  # whose strokes not even their texture tells apart
    is_partly_painted: bool = False
    uncorrected_overlap: float = 1  # with the best split before bias correction, if that is sharper
    needs_texture: bool = False  # and so has no score, which is about values


def fit(request: Request, prepared: Prepared, options: DefaultOptions) -> list[Candidate]:
    """Return the best model, and then the runners-up that differ from it."""
    search, uncorrected = Search.of(request, prepared), None
    if request.bias_correction:
        uncorrected = rough = _best_unaided(search, options)
        if not (bias := prepared.rough_bias).is_zero:
            rough = _best_unaided(Search.of(request, prepared.without(bias), like=search), options)
        search = Search.of(request, bias_corrected(prepared, rough.modes.values), like=search)
    given = search.padding_label, options, request.bias_correction
    if search.is_wholly_painted and options.may_use_texture:
        model = describe(start := next(search.starts(options)), *given, is_best=True)[0]
        # Flat classes that differ by more than the noise have no texture to learn.
        if model.edges == "gradual" or gaps(start.partition.prototypes).min() < 1:
            return [Candidate(model, np.nan, 1, needs_texture=True)]
    starts, scores = _scored(search, options)
    if not options.outliers:  # Then they must be a class.
        scores -= [1e3 * (one.modes.outlier_fraction(one.histogram) > 1e-3) for one in starts]
    best, *others = (starts[index] for index in np.argsort(-scores, kind="stable"))

    model, labels = describe(best, *given, is_best=True)
    weak = sorted(tuple(sorted(labels[[*pair]])) for pair in _weak_pairs(best))
    overruled = search.strokes.overruled(best.prototypes, best.histogram.axes, labels)
    ranking = [Candidate(model, best.score.total, 1, weak, overruled, (), search.is_partly_painted)]
    is_unaided = not len(search.known.numbers) and search.init is None
    if is_unaided and uncorrected and uncorrected.score.contrast.min() > best.score.contrast.min():
        ranking[0] = ranking[0]._replace(uncorrected_overlap=overlap(best.owner, uncorrected.owner))
    distinct = [best]
    for start in others:
        overlaps = [overlap(start.owner, one.owner) for one in distinct]
        if max(overlaps) < SAME:
            distinct.append(start)
            model = describe(start, *given, is_best=False)[0]
            ranking.append(Candidate(model, start.score.total, overlaps[0]))
    return ranking


def _best_unaided(search: Search, options: DefaultOptions) -> Start:
    starts, scores = _scored(search.unaided, options)
    return starts[int(scores.argmax())]


def _scored(search: Search, options: DefaultOptions) -> tuple[list[Start], Array]:
    """Where only some classes are painted, starts that ignore the strokes compete too."""
    starts = list(search.unaided.starts(options))
    scores = np.array([start.score.total - start.partition.handicap for start in starts])
    scores[0] += MARGIN[0] + MARGIN[1] * max(starts[0].score.coherence.min(), 0) ** 3
    if not search.is_partly_painted:
        return starts, scores
    named, misfits = zip(*map(search.named, starts), strict=True)
    strokes, seeded, rivals = search.strokes, list(search.starts(options)), []
    weakest = starts[int(scores.argmax())].score.of_each.min()
    for start in seeded:
        # A small class scores low. But if the others gain by it, the image had one to spare.
        gain = max(start.score.of_each[len(strokes.sizes) :].min() - weakest, 0)
        handicap = start.partition.handicap + strokes.handicap
        rivals.append(start.score.total - handicap + gain * strokes.coverage(start.owner))
    return [*named, *seeded], np.append(scores - misfits, rivals)


def _weak_pairs(start: Start) -> list[tuple[int, int]]:
    """A class is weak if it scores low, or is only the edge between others."""
    prototypes = start.partition.prototypes
    is_weak = (start.score.of_each < WEAK) | hold_only_edges(start.histogram, prototypes)
    pairs = without_valley(start.histogram, prototypes) if is_weak.any() else ()
    return [(a, b) for a, b in pairs if is_weak[a] or is_weak[b]]
