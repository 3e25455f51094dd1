"""Noise that is not the same Gaussian everywhere."""

import numpy as np
import pytest
from scipy import ndimage
from scoring import worst_dice

from napari_wrfcm import add_noise, evaluate, segment
from napari_wrfcm.phantoms import flat_phantom


def smooth_field(rng, width):
    field = ndimage.gaussian_filter(rng.normal(size=(256, 256)), width)
    return (field - field.mean()) / field.std()


def test_fibres_in_speckle(rng):
    truth = 1 + (np.abs(smooth_field(rng, 8)) > 0.2)
    image = np.array([0, 1, 3.5])[truth] * rng.gamma(2, 0.5, truth.shape)
    assert worst_dice(image, truth) > 0.65


def test_wrong_labels_among_close_classes_are_not_learnt_as_skew():
    clean, truth = flat_phantom(6, rng=2)
    image = add_noise(clean, poisson=True, gaussian=30, impulse=0.2, rng=2)
    assert evaluate(segment(image, 6).labels, truth).sa > 0.986


def test_a_channel_of_few_photons_does_not_outweigh_the_others(rng):
    truth = 1 + np.argmax([smooth_field(rng, 9) for _ in range(3)], axis=0)
    rates = np.array([[0.1, 0.1, 0.03], [1.5, 0.8, 0], [2, 2.3, 0.4]])
    assert worst_dice(rng.poisson(rates[truth - 1]), truth, channel_axis=-1) > 0.93


@pytest.mark.parametrize(("sigma", "impulse"), [(25, 0.02), (8, 0.1), (25, 0.1)])
def test_fine_writing_outlasts_impulses(rng, sigma, impulse):
    rows = np.sin(np.arange(256) / 5)[:, None] > 0
    truth = 2 - ((np.abs(smooth_field(rng, 4)) < 0.2) & rows)
    image = add_noise(np.uint8([0, 50, 200])[truth], gaussian=sigma, impulse=impulse)
    assert worst_dice(image, truth) > 0.85


def three_regions(rng, width):
    truth = 1 + np.argmax([smooth_field(rng, width) for _ in range(3)], axis=0)
    return ndimage.gaussian_filter(60.0 * truth, 1), truth


@pytest.mark.parametrize("seed", range(3))
def test_the_noise_of_a_dark_class_is_no_writing_on_a_stain(seed):
    rng = np.random.default_rng(seed)
    clean, truth = three_regions(rng, 8)
    image = np.log(rng.normal(clean - 30, 15).clip(1))
    assert worst_dice(image, truth, bias_correction=True) > 0.9
    assert not any("bias" in warning for warning in segment(image, 3).warnings)


@pytest.mark.parametrize("seed", range(3))
def test_the_regions_of_an_enlarged_noisy_image_are_no_bias_field(seed):
    rng = np.random.default_rng(seed)
    clean, truth = (one[:130, :130] for one in three_regions(rng, 14))
    image, truth = ndimage.zoom(rng.normal(clean, 9), 3), ndimage.zoom(truth, 3, order=0)
    assert worst_dice(image, truth, bias_correction=True) > 0.9
