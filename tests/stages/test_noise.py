import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.noise import measure_noise


@pytest.mark.parametrize("rate", [0, 0.2])
def test_edges_do_not_count_as_noise(rng, grid, halves, rate):
    image = rng.normal(60 + 120 * halves, 8)
    image = np.where(rng.random(image.shape) < rate, rng.uniform(0, 255, image.shape), image)
    noise = measure_noise(grid, grid.pack(image[None]))
    assert noise.sigma == pytest.approx([8], rel=0.2)
    assert noise.rate == pytest.approx([rate], abs=0.04)


@pytest.mark.parametrize("step", [3, 120])
@pytest.mark.parametrize("sigma", [0.3, 0.4, 0.7, 1.2])
def test_noise_below_one_grey_level(rng, grid, halves, sigma, step):
    image = np.rint(rng.normal(60 + step * halves, sigma))
    measured = measure_noise(grid, grid.pack(image[None])).sigma
    assert measured == pytest.approx([image[halves == 0].std()], rel=0.2)


def test_salt_and_pepper_on_a_drawing_are_not_rounded_noise(rng, grid):
    image = np.tile(85.0 * (np.arange(64) // 16), (1, 64, 1))
    image = np.where(rng.random(image.shape) < 0.1, rng.choice([0, 255], image.shape), image)
    assert measure_noise(grid, grid.pack(image)).sigma == [0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("depth", [1, 2])
def test_a_clipped_ground_does_not_hide_the_noise(rng, grid, depth, sign):
    image = np.full((1, 64, 64), -10.0 * depth)
    image[0, 20:44, 20:44] = 100
    noise = measure_noise(grid, grid.pack(sign * rng.normal(image, 10).clip(0).round()))
    assert noise.sigma == pytest.approx([10], rel=0.25)


@pytest.mark.parametrize("blur", [0, 0.6, 1.2])
@pytest.mark.parametrize("sigma", [0, 0.4])
def test_the_edges_on_a_black_ground_add_little_to_the_noise(rng, grid, blur, sigma):
    dots = np.hypot(*(np.indices((64, 64)) % 16 - 8)) < 4.5
    image = rng.normal(ndimage.gaussian_filter(200.0 * dots, blur), sigma).clip(0).round()
    assert measure_noise(grid, grid.pack(image[None])).sigma < 0.03 * 200


@pytest.mark.parametrize("rate", [0.3, 0.4])
@pytest.mark.parametrize("ground", [20, 235])
def test_many_impulses_on_a_dark_or_bright_ground_are_no_gaussian(rng, grid, ground, rate):
    image = rng.normal(ground, 5, (1, 64, 64))
    image = np.where(rng.random(image.shape) < rate, rng.uniform(0, 255, image.shape), image)
    noise = measure_noise(grid, grid.pack(image))
    assert noise.sigma == pytest.approx([5], rel=0.5)  # The neighbours' median suffers too.
    assert noise.rate == pytest.approx([rate], abs=0.05)
