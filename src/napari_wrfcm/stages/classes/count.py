"""Stage: choose the number of classes, as the most that valleys in the histogram separate."""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.classes.search import best_centres
from napari_wrfcm.stages.classes.valleys import are_distinct
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.plateaus import slopes
from napari_wrfcm.stages.prepare.smoothing import smooth_again

MOST_CLASSES = 8
MIN_SHARE = 0.001


def count_classes(grid: Grid, smoothed: Array, seed: int) -> int:
    smoothed = smooth_again(grid, smoothed, passes=4)
    # Pixels on edges would fill the valleys.
    slope = slopes(grid, smoothed).max(axis=0)
    histogram = Histogram.of(grid.pick(smoothed)[:, slope <= max(np.median(slope), 1)])
    for classes in range(min(MOST_CLASSES, len(histogram.counts)), 1, -1):
        centres = best_centres(histogram, classes, seed)
        if histogram.shares(centres).min() >= MIN_SHARE and are_distinct(histogram, centres):
            return classes
    return 1
