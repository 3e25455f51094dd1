import numpy as np

from napari_wrfcm.stages.outliers import (
    reject_outliers,
    remote_pixels,
    remove_impulses,
    repair_hot_pixels,
)


def test_a_lone_pixel_is_repaired_and_an_object_stays(grid):
    expected = np.full((1, 64, 64), 100.0)
    expected[0, 30:32, 30:32] = 5000
    image = expected.copy()
    image[0, 9, 9] = 5000
    np.testing.assert_array_equal(grid.unpack(repair_hot_pixels(grid, grid.pack(image))), expected)


def test_outliers_take_their_neighbours_value_or_the_nearest_prototype(grid):
    image = np.zeros((1, 64, 64))
    image[0, 50:, 50:] = 25  # within the threshold
    expected = image.copy()
    image[0, 9, 9] = image[0, 20:22, 20:22] = image[0, 30:40] = 500
    expected[0, 30:40] = 10
    rejected = reject_outliers(grid, grid.pack(image), np.c_[[0, 10]], threshold=20)
    np.testing.assert_array_equal(grid.unpack(rejected), expected)


def test_an_impulse_goes_and_the_noise_stays(rng, grid, noise_of):
    image = rng.normal(size=(1, 64, 64))
    image[0, 9, 9] = 25
    repaired = grid.unpack(remove_impulses(grid, grid.pack(image), noise_of(rate=0.05)))
    assert abs(repaired[0, 9, 9]) < 1.5
    assert np.median(np.abs(repaired - image)) < 0.02


def test_a_line_one_pixel_wide_is_no_impulse(rng, grid, noise_of):
    lines = np.eye(64, dtype=bool)
    lines[40], lines[[0, -1]], lines[:, [0, -1]] = True, False, False
    image = rng.normal(20 * lines)[None]
    repaired = grid.unpack(remove_impulses(grid, grid.pack(image), noise_of(rate=0.02)))
    assert np.mean(repaired[0, lines] > 15) > 0.9


def test_remote_pixels_are_few_and_come_with_their_rims(rng, grid):
    image = rng.normal(size=(2, 64, 64))
    assert not remote_pixels(grid, grid.pack(image)).size
    image[1, 20:22, 20:22] = -50
    found = np.isin(grid.index, remote_pixels(grid, grid.pack(image))).reshape(64, 64)
    assert found[18:24, 18:24].all()
    assert found.sum() == 36
    image[1, 40:44, 40:44] = -50  # Now they may well be a class.
    assert not remote_pixels(grid, grid.pack(image)).size
