import numpy as np
import pytest

from napari_wrfcm.stages.classes.outliers import find_outliers

FAR = np.arange(10_050) >= 10_000


@pytest.fixture
def outliers(rng):
    """Search two classes and a few pixels far beyond them."""
    values = rng.normal(np.repeat([0, 10, 300], [5000, 5000, 50]), 0.5)[None]
    plateau = np.ones(len(FAR))
    return lambda classes, *given: find_outliers(values, plateau, classes, np.c_[list(given)], 0)


def test_far_pixels_give_way_to_classes_that_would_merge(outliers):
    np.testing.assert_array_equal(outliers(2), FAR)


def test_they_are_a_rare_class_if_one_is_spare(outliers):
    assert not outliers(3).any()


def test_or_if_the_user_has_named_them(outliers):
    assert not outliers(2, 300).any()
