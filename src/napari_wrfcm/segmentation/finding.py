"""Find an image's classes, and its shading."""

from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.segmentation.guidance import Guidance
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import Sample
from napari_wrfcm.stages.classes.count import count_classes
from napari_wrfcm.stages.classes.outliers import find_outliers
from napari_wrfcm.stages.classes.start import Start, initial_prototypes
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.bias_field import BiasField


class Classes(NamedTuple):
    start: Start
    outlier_share: float
    histogram: Histogram  # of the smoothed sample, without its outliers and shading
    bias: BiasField | None
    even: Prepared  # the sample without its shading


def find_classes(
    request: Request,
    sample: Sample,
    prepared: Prepared,
    options: DefaultOptions,
    progress: Progress,
) -> Classes:
    # Class count
    background, seed = prepared.background, request.seed
    count = request.classes_given(sample.painted.seeds)
    if count is None:
        is_extra = bool(background and background.could_be_a_class(len(prepared.plateau)))
        count = max(2, count_classes(prepared.grid, prepared.smoothed, seed) + is_extra)

    # Seeds and priors, outliers and the start
    guidance = Guidance.of(
        sample.painted,
        sample.scene,
        request.init,
        clustered=prepared.grid.mask,
        background=background,
        calibration=prepared.calibration,
    )
    start, kept, histogram = _search(prepared, count, guidance, options, seed)

    # Shading, after which the classes are sought again
    bias = None
    if request.bias_correction:
        progress("Fitting the bias field", 0)
        bias = prepared.shading(sample.box, start.levels, kept)
    if bias and not bias.is_even:
        prepared = prepared.without(bias)
        start, kept, histogram = _search(prepared, count, guidance.without(bias), options, seed)
    return Classes(start, 1 - float(kept.mean()), histogram, bias, prepared)


def _search(
    prepared: Prepared, count: int, guidance: Guidance, options: DefaultOptions, seed: int
) -> tuple[Start, Array, Histogram]:
    """Return the start, which of the smoothed pixels are no outliers, and their histogram."""
    values, plateau = prepared.values, prepared.plateau
    known, init, background = guidance.known(values, plateau), guidance.init, guidance.background
    kept = np.ones(len(plateau), bool)
    if options.outliers:
        given = known.levels if init is None else init
        kept = ~find_outliers(values, plateau, max(2, count - bool(background)), given, seed)
    histogram = Histogram.of(values.compress(kept, axis=1), plateau[kept])
    start = initial_prototypes(
        histogram, count, options, known=known, init=init, background=background, rng=seed
    )
    return start, kept, histogram
