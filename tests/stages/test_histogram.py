import numpy as np
import pytest

from napari_wrfcm.stages.histogram import Histogram


def test_a_long_tail_pulls_the_mean_and_not_the_median(rng):
    histogram = Histogram.of(np.r_[rng.normal(size=900), np.full(100, 50)][None])
    start, free = np.zeros((1, 1)), np.array(np.inf)
    assert histogram.means(start, free)[0, 0] == pytest.approx(5, abs=0.2)
    assert histogram.medians(start, free)[0, 0] == pytest.approx(0, abs=0.3)
