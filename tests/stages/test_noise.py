import numpy as np
import pytest

from napari_wrfcm.stages.noise import measure_noise


@pytest.mark.parametrize("rate", [0, 0.2])
def test_edges_do_not_count_as_noise(rng, grid, halves, rate):
    image = rng.normal(60 + 120 * halves, 8)
    image = np.where(rng.random(image.shape) < rate, rng.uniform(0, 255, image.shape), image)
    noise = measure_noise(grid, grid.pack(image[None]))
    assert noise.sigma == pytest.approx([8], rel=0.2)
    assert noise.rate == pytest.approx([rate], abs=0.04)


@pytest.mark.parametrize("sigma", [0.3, 0.4, 0.7, 1.2])
def test_noise_below_one_grey_level(rng, grid, halves, sigma):
    image = np.rint(rng.normal(60 + 120 * halves, sigma))
    measured = measure_noise(grid, grid.pack(image[None])).sigma
    assert measured == pytest.approx([image[halves == 0].std()], rel=0.2)
