"""Stage: choose the number of classes, as the most that valleys in the histogram separate."""

import itertools

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.classes.start import best_centres
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.smoothing import smooth_again

MOST_CLASSES = 8
MIN_SHARE = 0.001
MIN_GAP = 0.7  # in units of the noise
VALLEY = 0.6  # the highest density between two classes, relative to the lower of their peaks


def count_classes(grid: Grid, smoothed: Array, seed: int) -> int:
    smoothed = smooth_again(grid, smoothed, passes=4)
    # Pixels on edges would fill the valleys.
    spread = grid.pick(grid.ring.median_and_range(smoothed)[1]).max(axis=0)
    histogram = Histogram.of(grid.pick(smoothed)[:, spread <= max(np.median(spread), 1)])
    none = np.empty((0, len(smoothed)))
    for classes in range(min(MOST_CLASSES, len(histogram.counts)), 1, -1):
        if _are_separate(histogram, best_centres(histogram, none, classes, seed)):
            return classes
    return 1


def _are_separate(histogram: Histogram, centres: Array) -> bool:
    owner = histogram.distances(centres).argmin(axis=0)
    sizes = np.bincount(owner, histogram.counts, len(centres))
    if sizes.min() < MIN_SHARE * sizes.sum():
        return False
    for a, b in itertools.combinations(range(len(centres)), 2):
        line = centres[b] - centres[a]
        if line @ line < MIN_GAP**2:
            return False
        pair = (owner == a) | (owner == b)
        along = (histogram.points[pair] - centres[a]) @ line / (line @ line)
        nearness = np.exp(-0.5 * ((along - np.linspace(0, 1, 9)[:, None]) / 0.12) ** 2)
        density = nearness @ histogram.counts[pair]
        if density[2:-2].min() > VALLEY * min(density[:3].max(), density[-3:].max()):
            return False
    return True
