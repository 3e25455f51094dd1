import numpy as np

from napari_wrfcm.stages.classes.seeds import number_classes, seed_levels


def test_a_stray_stroke_does_not_move_a_level():
    seeds = seed_levels(np.array([3, 3, 3, 1]), np.array([[5.0, 5, 90, 20]]))
    assert (seeds.numbers.tolist(), seeds.levels.tolist()) == ([1, 3], [[20], [5]])
    assert seeds.errors[1] < seeds.errors[0]


def test_unseeded_classes_take_the_numbers_left_from_dark_to_bright():
    assert number_classes(np.array([9, 7, 2]), seeded=np.array([2])).tolist() == [2, 3, 1]
