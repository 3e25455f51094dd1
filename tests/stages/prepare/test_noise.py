import numpy as np
import pytest

from napari_wrfcm.stages.prepare.noise import NoiseOptions, measure_noise, remove_impulses


@pytest.mark.parametrize("rate", [0, 0.2])
def test_edges_do_not_count_as_noise(rng, grid, halves, rate):
    image = rng.normal(60 + 120 * halves, 8)
    image = np.where(rng.random(image.shape) < rate, rng.uniform(0, 255, image.shape), image)
    noise = measure_noise(grid, grid.pack(image[None]))
    assert noise.sigma == pytest.approx([8], rel=0.2)
    assert noise.rate == pytest.approx([rate], abs=0.04)


def test_an_impulse_goes_and_the_noise_stays(rng, grid, noise_of):
    image = rng.normal(size=(1, 64, 64))
    image[0, 9, 9] = 25
    repaired = grid.unpack(remove_impulses(grid, grid.pack(image), noise_of(rate=0.05)))
    assert abs(repaired[0, 9, 9]) < 1.5
    assert np.median(np.abs(repaired - image)) < 0.02


def test_a_given_sigma_is_in_the_images_units(noise_of):
    noise = noise_of(rate=0.1).overridden(NoiseOptions(sigma=12), step=np.array([4]))
    assert (noise.sigma, noise.rate) == (3, 0.1)
