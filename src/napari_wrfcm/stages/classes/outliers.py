"""Stage: keep a few far pixels, such as vessels, from taking a class that the rest needs."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.stages.classes.search import NOISE_LEFT, best_centres
from napari_wrfcm.stages.classes.valleys import are_distinct
from napari_wrfcm.stages.histogram import Histogram, span

FAR = 4  # standard deviations of the other pixels
MOST_OUTLIERS = 0.05  # of the pixels
LOOSE = 0.21  # Classes that scatter by this share of their span hide another class.


@dataclass(frozen=True, kw_only=True)
class OutlierOptions(Options):
    outliers: bool = option(True, "Keep a few far pixels from taking a class that the rest needs.")


def find_outliers(values: Array, plateau: Array, classes: int, given: Array, seed: int) -> Array:
    """Mark the outliers in smoothed ``(channels, pixels)``. A rare class is none.

    ``given`` holds the levels that the user has named, which are never outliers.
    """
    none = np.zeros(len(plateau), bool)
    far, centre, radius = _far_pixels(values)
    if not 0 < far.mean() < MOST_OUTLIERS:
        return none

    def any_far(levels: Array) -> bool:
        return bool((np.linalg.norm(levels - centre, axis=1) > radius).any())

    if any_far(given) or not any_far(best_centres(Histogram.of(values), classes, seed)):
        return none
    rest = Histogram.of(values.compress(~far, axis=1), plateau[~far])
    return far if needs_another(rest, best_centres(rest, classes - 1, seed), seed) else none


def outlier_distance(levels: Array) -> float:
    """Return how far from every class WRFCM is to let go of a pixel, if any are outliers."""
    return max(span(levels), FAR)


def needs_another(histogram: Histogram, fewer: Array, seed: int) -> bool:
    """Tell whether the pixels have a use for one more class than the best ``fewer``."""
    if len(fewer) > 1 and histogram.scatter(fewer) > max(LOOSE * span(fewer), NOISE_LEFT):
        return True
    return are_distinct(histogram, best_centres(histogram, len(fewer) + 1, seed))


def _far_pixels(values: Array) -> tuple[Array, Array, float]:
    """Clip in rounds, since the farthest pixels hide the next. Also returns the rest's ball."""
    far = np.zeros(values.shape[1], bool)
    for _ in range(4):
        near = ~far if far.any() else True  # A mask makes a mean several times slower.
        centre = values.mean(axis=1, where=near, dtype=float)
        square = np.square(values - centre.astype(values.dtype)[:, None]).sum(axis=0)
        limit = FAR**2 * max(square.mean(where=near, dtype=float), 1)
        before, far = far, square > limit
        if np.array_equal(before, far):
            break
    return far, centre, limit**0.5
