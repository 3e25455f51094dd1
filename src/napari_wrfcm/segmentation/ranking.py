"""Rank the starts by one score, and decide whether a few pixels are a class or outliers."""

from dataclasses import replace

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.description import Start
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.search import Search

# A start must beat the plainest by this, if that one's classes are solid. Ragged ones, as where
# it splits noise, yield to any better score.
MARGIN = 0.5
LONE = 0.05  # the most coherence of a class of single pixels
FAINT = 1  # the contrast under which a split without a valley yields to remote values


def ranked(search: Search, options: DefaultOptions) -> list[tuple[Start, float]]:
    """Return the starts from the best down, each with its score, or -inf if it could not win."""
    starts, scores = _scored(search, options)
    best, bulk = starts[int(scores.argmax())], search.prepared.bulk
    has_remote = bulk.smoothed is not search.prepared.smoothed
    if not options.outliers:  # Then they must be a class.
        is_barred = np.array([one.outlier_fraction > 1e-3 for one in starts])
    else:
        # Otherwise the remote values are only the far end of a class.
        if has_remote and (best.is_tiny.any() or best.outlier_fraction):
            others, theirs = _scored(replace(search, prepared=bulk), options)
            starts, scores = [*others, *starts], np.append(theirs, scores)
        is_barred = _keep_hot_pixels(starts, scores) & options.hot_pixels
        is_barred |= _misjudge_outliers(starts, np.where(is_barred, -np.inf, scores), has_remote)
    totals = np.where(is_barred & ~is_barred.all(), -np.inf, [one.score.total for one in starts])
    return [(starts[index], totals[index]) for index in np.lexsort((-scores, is_barred))]


def _scored(search: Search, options: DefaultOptions) -> tuple[list[Start], Array]:
    """Where only some classes are painted, starts that ignore the strokes compete too."""
    starts = list(search.unaided.starts(options))
    scores = np.array([start.score.total for start in starts])
    scores[0] += MARGIN * starts[0].score.coherence.min() ** 4
    if not search.is_partly_painted:
        return starts, scores
    named, misfits = zip(*map(search.named, starts), strict=True)
    strokes, seeded, rivals = search.strokes, list(search.starts(options)), []
    weakest = starts[int(scores.argmax())].score.of_each.min()
    for start in seeded:
        # A small class scores low. But if the others gain by it, the image had one to spare.
        gain = max(start.score.of_each[len(strokes.sizes) :].min() - weakest, 0)
        rivals.append(start.score.total - strokes.handicap + gain * strokes.coverage(start.owner))
    return [*named, *seeded], np.append(scores - misfits, rivals)


def _keep_hot_pixels(starts: list[Start], scores: Array) -> Array:
    """Lone pixels may be a class, as stars are, but never at the cost of a sound one."""
    has_lone = np.array([(one.is_tiny & (one.score.coherence < LONE)).any() for one in starts])
    best = starts[int(np.where(has_lone, -np.inf, scores).argmax())]
    return has_lone & (has_lone.any() and not best.weak_pairs)


def _misjudge_outliers(starts: list[Start], scores: Array, has_remote: bool) -> Array:
    """Give a few pixels a class only if the rest has one to spare.

    The score cannot tell, since a start that spends a class on dust has one weak boundary fewer.
    """
    tiny, is_barred = np.array([one.is_tiny.sum() for one in starts]), np.zeros(len(starts), bool)
    for count in np.unique(tiny)[:-1]:
        best = starts[int(np.where(tiny == count, scores, -np.inf).argmax())]
        if all(best.is_tiny[[*pair]].any() for pair in best.without_valley):
            return np.asarray(is_barred | (tiny > count))
        if has_remote and count + 1 in tiny and best.score.contrast.min() < FAINT:
            is_barred |= tiny == count
    return is_barred
