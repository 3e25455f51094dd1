"""What is measured on the sample before any method runs: noise, start and bias field."""

from dataclasses import dataclass, replace

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.bias import fit_bias
from napari_wrfcm.segmentation.calibration import Calibration, Prepared, calibrate
from napari_wrfcm.segmentation.class_count import count_classes
from napari_wrfcm.segmentation.histogram import Histogram
from napari_wrfcm.segmentation.noise_level import Noise, remove_impulses
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.scene import Patch
from napari_wrfcm.segmentation.seeds import Strokes
from napari_wrfcm.segmentation.smoothing import smooth, smooth_again
from napari_wrfcm.segmentation.start import find_start
from napari_wrfcm.segmentation.units import Units


@dataclass(frozen=True)
class Survey:
    calibration: Calibration
    noise: Noise  # in calibrated units, as the prototypes are
    start: Array  # (classes, channels); seeded classes come first
    seeded: Array  # their numbers
    background_class: int | None  # the class that holds the background, if there is one
    clustered: Array  # the classes to cluster: all but one that holds nothing but background

    @property
    def max_shift(self) -> Array:
        """Seeded prototypes stay where they are."""
        return np.where(self.clustered < len(self.seeded), 0, np.inf)[:, None]


def survey(
    request: Request, sample: Patch, box: Box, units: Units, stages: Wrfcm, progress: Progress
) -> tuple[Survey, Prepared]:
    """Measure the sample, and return it prepared for clustering."""
    strokes = Strokes.of(request.scene)
    classes = request.classes_given(strokes.numbers)
    progress("Measuring the noise", 0)
    calibration, noise, (grid, x, _) = calibrate(sample, units, stages, classes or 0)
    repaired = remove_impulses(grid, x, noise)
    smoothed = smooth(grid, repaired, repaired)

    progress("Finding the classes", 0)
    if classes is None:
        found = count_classes(grid, smoothed, request.seed)
        classes = max(2, found + (calibration.background is not None))
    # The less noise is left, the smaller the class that stands out.
    calm = smooth_again(grid, smoothed, passes=2 * stages.rare_classes, tolerance=1)
    blank = sample.pixels.shape[1] - len(grid.index)

    def start_from(calibration: Calibration) -> Survey:
        histogram = Histogram.of(grid.pick(calibration.level(grid, calm, sample).x))
        whole = histogram
        if calibration.background is not None:
            whole = histogram.with_point(calibration.from_image(calibration.background), blank)
        known, doubt = strokes.levels(calibration)
        if request.init is None:
            start = find_start(
                whole, known, classes, request.seed, rare_classes=stages.rare_classes
            )
        else:
            given = calibration.from_image(request.init.T).T
            start = np.vstack([known, np.delete(given, strokes.numbers - 1, axis=0)])
        background_class, clustered = None, np.arange(classes)
        if calibration.background is not None:
            background_class, alone = _class_of_background(whole, start, len(known))
            if alone:
                start[background_class] = whole.points[-1]
                clustered = np.delete(clustered, background_class)
        max_shift = np.vstack([doubt, np.full((classes - len(known), 1), np.inf)])
        start[clustered] = histogram.medians(start[clustered], max_shift[clustered])
        return Survey(calibration, noise, start, strokes.numbers, background_class, clustered)

    result = start_from(calibration)
    if request.bias_correction:
        progress("Fitting the bias field", 0)
        bias = fit_bias(grid, smoothed, sample.positions, box, result.start[result.clustered])
        result = start_from(replace(calibration, bias=bias))
    return result, result.calibration.level(grid, x, sample)


def _class_of_background(whole: Histogram, start: Array, seeded: int) -> tuple[int, bool]:
    """Return the class of the histogram's last point, and whether it has that class to itself."""
    distances = whole.distances(start)
    owner = distances.argmin(axis=0)
    index = int(owner[-1])
    if index < seeded:
        return index, bool(distances[index, -1] < 0.01)  # Only if the seeds lie on it.
    return index, bool(2 * whole.counts[-1] > whole.counts[owner == index].sum())
