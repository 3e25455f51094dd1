import numpy as np
import pytest

from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.refine.levels import leave_flank

LEVELS, FREE, STEEP = np.array([[17.0], [28], [50]]), np.ones(3, bool), np.full((3, 1), 10)


def left(histogram, slopes):
    return leave_flank(histogram, LEVELS, histogram.deviations(LEVELS), slopes, FREE)


@pytest.fixture
def with_dark(rng):
    """Pool two plateaus and some darker pixels."""
    tissue = rng.normal(np.repeat([28, 50], 8000), 2)
    return lambda dark: Histogram.of(np.r_[tissue, dark][None])


def test_a_class_on_a_flank_moves_to_its_end(rng, with_dark):
    levels, moved = left(with_dark(rng.triangular(0, 28, 28, 8000)), STEEP)
    assert moved == 0
    assert levels[:, 0] == pytest.approx([3, 27, 50], abs=1.5)


def test_a_class_behind_a_valley_stays(rng, with_dark):
    assert left(with_dark(rng.laplace(17, 1.5, 8000)), STEEP)[1] is None


def test_so_does_one_that_varies_without_being_steep(rng, with_dark):
    histogram = with_dark(rng.triangular(0, 28, 28, 8000))
    assert left(histogram, STEEP / 10)[1] is None
