import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.guidance import (
    log_prior,
    number_classes,
    prior_classes,
    seeded_classes,
    weighted_by_prior,
)


def test_a_map_that_is_blurred_and_misplaced_still_finds_its_prototype(rng):
    thin = np.arange(4000) % 100 < 8
    likely = ndimage.gaussian_filter(np.roll(thin, 2) * 1.0, 5)
    maps = np.stack([1 - likely, likely, np.full(4000, 0.1)])
    known = prior_classes(rng.normal(10.0 * thin)[None], np.ones(4000), maps)
    assert known.numbers.tolist() == [1, 2]  # An even map places no class.
    assert known.prototypes[:, 0] == pytest.approx([0, 10], abs=0.5)


def test_priors_decide_only_the_pixels_in_doubt():
    u = np.float32([[0.55, 0.99, 0.55, 0], [0.45, 0.01, 0.45, 0]])
    after = weighted_by_prior(u, log_prior(np.float32([[1, 1, 0, 1], [9, 9, 0, 9]]), 0.3))
    assert after[0, 0] < 0.5 < 0.95 < after[0, 1]
    np.testing.assert_allclose(after[:, 2:], u[:, 2:], atol=1e-6)


def test_a_stray_stroke_does_not_move_a_prototype():
    seeds = seeded_classes(np.array([3, 3, 3, 1]), np.array([[5.0, 5, 90, 20]]))
    assert (seeds.numbers.tolist(), seeds.prototypes.tolist()) == ([1, 3], [[20], [5]])


def test_seeds_show_the_spread_beyond_the_noise(rng):
    x = rng.normal(0, np.repeat([1, np.hypot(1, 4)], 2000))[None]
    spreads = seeded_classes(np.repeat([1, 2], 2000), x).spreads
    assert spreads[:, 0] == pytest.approx([0, 4], abs=0.35)


def test_unseeded_classes_take_the_numbers_left_from_dark_to_bright():
    assert number_classes(np.array([9, 7, 2]), known=np.array([2])).tolist() == [2, 3, 1]
