import numpy as np

from napari_wrfcm.stages.classes import valleys
from napari_wrfcm.stages.histogram import Histogram

ROW = np.array([[0.0], [20], [10]])


def test_neighbours_are_those_with_no_class_between():
    assert [tuple(pair) for pair in valleys.adjacent_pairs(ROW)] == [(0, 2), (1, 2)]
    assert valleys.between(ROW).tolist() == [False, False, True]
    assert valleys.adjacent(np.eye(3)).sum() == 6


def test_two_peaks_are_distinct_and_the_halves_of_one_are_not(rng):
    centres = np.array([[-2.0], [2]])
    one, two = (
        Histogram.of(rng.normal(np.repeat([-x, x], 4000), s)[None]) for x, s in ((0, 2.5), (2, 0.7))
    )
    assert [valleys.are_distinct(h, centres) for h in (one, two)] == [False, True]
    assert [valleys.share_a_peak(h, centres, 0, 1) for h in (one, two)] == [True, False]


def test_a_textured_class_is_told_from_edges(rng):
    plateau, ends = np.repeat([1, 1e-3], 4000), rng.normal(np.repeat([0, 20], 2000), 0.4)
    for middle, is_edges in ((rng.uniform(0, 20, 4000), True), (rng.normal(10, 1.5, 4000), False)):
        histogram = Histogram.of(np.r_[ends, middle][None], plateau)
        assert valleys.hold_only_edges(histogram, ROW).tolist() == [False, False, is_edges]
