import numpy as np
import pytest

from napari_wrfcm.stages.histogram import Histogram, quantile


def test_a_long_tail_does_not_pull_a_median(rng):
    histogram = Histogram.of(np.r_[rng.normal(size=900), np.full(100, 50)][None])
    start, free = np.zeros((1, 1)), np.array(np.inf)
    assert histogram.medians(start, free)[0, 0] == pytest.approx(0, abs=0.3)


def test_each_class_has_its_share_and_deviation(rng):
    histogram = Histogram.of(np.r_[rng.normal(0, 1, 9000), rng.normal(40, 4, 3000)][None])
    centres = np.array([[0.0], [40]])
    assert histogram.shares(centres) == pytest.approx([0.75, 0.25])
    assert histogram.deviations(centres)[:, 0] == pytest.approx([1, 4], rel=0.1)


def test_a_quantile_follows_the_weights():
    assert quantile(np.array([[3, 1, 2], [7, 9, 8]]), np.array([8, 1, 1]), 0.5).tolist() == [3, 7]
