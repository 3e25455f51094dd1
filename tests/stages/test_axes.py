import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.axes import discriminant_axes, minimum_noise_fraction
from napari_wrfcm.stages.histogram import Histogram

SHADE, HUE = np.ones(3) / 3**0.5, np.array([1, 0, -1]) / 2**0.5


def coloured(rng, shade, hue):
    return rng.normal(np.multiply.outer(SHADE, shade) + np.multiply.outer(HUE, hue))


def cosine(axis, direction):
    return abs(axis @ direction) / np.linalg.norm(axis)


def test_hue_comes_before_fine_texture(rng, grid, halves):
    texture = ndimage.gaussian_filter(rng.normal(0, 100, halves.shape), 1)
    axes = minimum_noise_fraction(grid, grid.pack(coloured(rng, texture, 12 * halves)), 2)
    assert cosine(axes[0], HUE) > 0.95
    assert np.linalg.norm(axes, 2) == pytest.approx(1)


def test_hue_comes_before_smooth_shade_once_the_classes_count(rng, grid, halves):
    shade = 8 * np.sort(rng.normal(size=(64, 1)), axis=0) + 0 * halves
    field = grid.pack(coloured(rng, shade, 14 * halves))
    plain, values = minimum_noise_fraction(grid, field, 2), grid.pick(field)
    histogram = Histogram.of(values, 0 * values, np.ones(halves.size), plain)
    assert cosine(plain[0], SHADE) > 0.9
    assert cosine(discriminant_axes(histogram, 2, seed=0)[0], HUE) > 0.95


def test_many_bands_give_few_axes(rng, grid):
    field = grid.pack(rng.normal(size=(40, 64, 64)))
    assert minimum_noise_fraction(grid, field, 7).shape == (7, 40)
