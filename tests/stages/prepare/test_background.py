import numpy as np

from napari_wrfcm.stages.prepare.background import find_background, foreground

EVERYWHERE = np.ones((64, 64), bool)


def test_padding_is_set_apart(rng, halves):
    image = np.where(halves, rng.normal(100, 5, halves.shape), 7)[None]
    background = find_background(image, EVERYWHERE, (1, 1))
    assert background.tolist() == [7]
    np.testing.assert_array_equal(foreground(image, EVERYWHERE, background), halves)


def test_a_clipped_class_is_not(rng, halves):
    image = rng.normal(100 * halves - 5, 5).clip(0)[None]
    assert find_background(image, EVERYWHERE, (1, 1)) is None


def test_nor_is_a_class_of_a_clean_image(halves):
    assert find_background(halves[None], EVERYWHERE, (1, 1)) is None
