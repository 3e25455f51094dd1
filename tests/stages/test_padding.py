import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.padding import find_padding, foreground

EVERYWHERE = np.ones((64, 64), bool)


def test_padding_is_set_apart(rng, halves):
    image = np.where(halves, rng.normal(100, 5, halves.shape), 7)[None]
    padding = find_padding(image, EVERYWHERE, (1, 1))
    assert (padding.value.tolist(), padding.share) == ([7], 0.5)
    np.testing.assert_array_equal(foreground(image, EVERYWHERE, padding), halves)


def test_a_clipped_class_is_not(rng, halves):
    image = rng.normal(100 * halves - 5, 5).clip(0)[None]
    assert find_padding(image, EVERYWHERE, (1, 1)) is None


def test_nor_is_a_class_of_a_clean_image(halves):
    assert find_padding(halves[None], EVERYWHERE, (1, 1)) is None


def test_zeros_beside_noisy_air_are_only_more_air(rng, halves):
    image = halves * rng.normal(3 + 100 * (np.arange(64) > 50), 3, halves.shape)
    assert find_padding(image[None], EVERYWHERE, (1, 1)) is None


def test_a_faded_edge_is_no_padding(rng, halves):
    image = ndimage.gaussian_filter(halves * rng.normal(100, 20, halves.shape), 2)
    assert find_padding(image[None], EVERYWHERE, (1, 1)) is None


@pytest.mark.parametrize("where", [np.s_[20], np.s_[::9, ::9]])
def test_no_data_is_set_apart_in_a_line_or_scattered(rng, where):
    image = rng.normal(100, 5, EVERYWHERE.shape)
    image[where] = -9999
    assert find_padding(image[None], EVERYWHERE, (1, 1)).value.tolist() == [-9999]
