import numpy as np
import pytest

from napari_wrfcm.stages.classes.seeds import number_classes, seeded_classes


def test_a_stray_stroke_does_not_move_a_level():
    seeds = seeded_classes(np.array([3, 3, 3, 1]), np.array([[5.0, 5, 90, 20]]))
    assert (seeds.numbers.tolist(), seeds.levels.tolist()) == ([1, 3], [[20], [5]])
    assert seeds.errors[1] < seeds.errors[0]


def test_seeds_show_the_spread_beyond_the_noise(rng):
    x = rng.normal(0, np.repeat([1, np.hypot(1, 4)], 2000))[None]
    spreads = seeded_classes(np.repeat([1, 2], 2000), x).spreads
    assert spreads[:, 0] == pytest.approx([0, 4], abs=0.35)


def test_unseeded_classes_take_the_numbers_left_from_dark_to_bright():
    assert number_classes(np.array([9, 7, 2]), known=np.array([2])).tolist() == [2, 3, 1]
