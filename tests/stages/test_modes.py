import numpy as np
import pytest

from napari_wrfcm.stages.modes import Modes, count_modes, without_valley

STRIPES = np.tile(np.arange(64), (64, 1))
TWO = Modes(np.c_[[0.0, 20]], np.c_[[0.3, 0.3]])


@pytest.mark.parametrize("classes", [1, 2, 4])
def test_modes_are_counted(rng, histogram_of, classes):
    assert count_modes(histogram_of(rng.normal(5 * (STRIPES * classes // 64))), 0) == classes


def test_only_the_halves_of_one_mode_lack_a_valley(rng, halves, histogram_of):
    histogram = histogram_of(rng.normal(20 * halves))
    assert list(without_valley(histogram, np.c_[[-0.4, 0.4, 20]])) == [(0, 1)]


@pytest.mark.parametrize(("values", "share"), [((0, 20), 0), ((0, 10), 0.5), ((0, 25.5), 0.5)])
def test_a_new_or_a_moved_class_is_unlike(rng, halves, histogram_of, values, share):
    histogram = histogram_of(rng.normal(np.take(values, halves)))
    assert TWO.unlike_share(histogram) == pytest.approx(share, abs=0.05)


def test_outliers_are_farther_than_the_classes_are_apart(rng, halves, histogram_of):
    image = rng.normal(20.0 * halves)
    image[:2], image[-2:] = 35, 60
    assert TWO.outlier_fraction(histogram_of(image)) == 2 / 64
