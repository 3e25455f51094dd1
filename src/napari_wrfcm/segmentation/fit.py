"""Find an image's classes: several starts, ranked by one score."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm.segmentation.bias_correction import (
    bias_corrected,
    overlap_if_corrected,
    overlap_if_uncorrected,
)
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.description import Start, describe
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.ranking import ranked
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.search import Search
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.padding import MIN_SHARE
from napari_wrfcm.stages.partitions import overlap

SAME = 0.9  # the Dice of every class from which two partitions are one
NOISE_CONTRAST = 0.9  # the most that splitting noise or texture gives
DRAWN = 0.9  # of a class's pixels have one value. A saturated object has more that are mixed.

Pairs = Sequence[tuple[int, int]]  # of labels


class Candidate(NamedTuple):
    model: ClassModel
    score: float
    overlap: float  # with the best: the worst Dice of a class
    weak_pairs: Pairs = ()  # which neither edges nor a valley separate
    overruled: Pairs = ()  # a painted label, and that of the class which it looks like
    confused: Pairs = ()  # whose strokes not even their texture tells apart
    is_partly_painted: bool = False
    bias_overlap: float = 1  # with the split under the opposite bias_correction, if that is clearer
    specks: Sequence[int] = ()  # the labels of tiny classes, if the rest could use them too
    drawn: Sequence[int] = ()  # the labels of small classes of one value, in a noisy image
    outlier_fraction: float = 0
    needs_texture: bool = False  # and so has no score, which is about values


def fit(request: Request, prepared: Prepared, options: DefaultOptions) -> list[Candidate]:
    """Return the best model, and then the runners-up that differ from it."""
    search = uncorrected = Search.of(request, prepared)
    if request.bias_correction:
        search = Search.of(request, bias_corrected(prepared, search.n_prototypes), like=search)
    given = search.padding_label, options, request.bias_correction
    if search.is_wholly_painted and options.may_use_texture:
        model = describe(start := next(search.starts(options)), *given, is_best=True)[0]
        # Flat classes that differ by more than the noise have no texture to learn.
        if model.edges == "gradual" or gaps(start.partition.prototypes).min() < 1:
            return [Candidate(model, np.nan, 1, needs_texture=True)]
    (best, score), *others = ranked(search, options)

    model, labels = describe(best, *given, is_best=True)
    histogram = search.prepared.histogram(best.histogram.axes)  # with any remote values
    first = Candidate(
        model,
        score,
        overlap=1,
        weak_pairs=sorted(tuple(sorted(labels[[*pair]])) for pair in best.weak_pairs),
        overruled=search.strokes.overruled(best.prototypes, histogram.axes, labels),
        is_partly_painted=search.is_partly_painted,
        drawn=sorted(labels[_drawn(best)]),
        outlier_fraction=best.modes.outlier_fraction(histogram) * options.outliers,
    )
    is_unaided = not len(search.known.numbers) and search.init is None
    if is_unaided and request.bias_correction:
        rival = ranked(uncorrected, options)[0][0]
        first = first._replace(bias_overlap=overlap_if_uncorrected(best, rival))
    elif is_unaided and not first.weak_pairs:  # Those advise correction anyway.
        first = first._replace(bias_overlap=overlap_if_corrected(best))
    rivals = [one for one, _ in others if one.is_tiny.sum() < best.is_tiny.sum()]
    if rivals and rivals[0].score.contrast.min() > NOISE_CONTRAST:
        first = first._replace(specks=sorted(labels[best.is_tiny]))
    ranking, distinct = [first], [best]
    for start, score in others:
        overlaps = [overlap(start.owner, one.owner) for one in distinct]
        if max(overlaps) < SAME:
            distinct.append(start)
            model = describe(start, *given, is_best=False)[0]
            ranking.append(Candidate(model, score, overlaps[0]))
    return ranking


def _drawn(start: Start) -> list[int]:
    """Find the classes like a scale bar, which is too small to be taken for padding."""
    prepared, sizes = start.prepared, start.sizes
    small = np.flatnonzero((sizes > 0) & (sizes < MIN_SHARE * sizes.sum()))
    if not small.size or not prepared.preparation.noise.sigma.any():
        return []
    values = masked_pixels(prepared.sample.scene.channels, prepared.grid.mask)

    def alike(i: int) -> float:
        own = values.compress(start.owner == i, axis=1)
        return float((own == np.median(own, axis=1, keepdims=True)).all(axis=0).mean())

    return [i for i in small.tolist() if i >= len(start.numbers) and alike(i) > DRAWN]
