"""Harmless changes leave the labels alone, on images so large that only a sample is measured."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm import add_noise, evaluate, load_model, segment
from napari_wrfcm.phantoms import brain_phantom, colour_phantom
from napari_wrfcm.segmentation.sampling import SAMPLE_PIXELS, lattice_of
from napari_wrfcm.segmentation.scene import Scene


def smooth_noise(rng, width):
    field = ndimage.gaussian_filter(rng.normal(size=(640, 720)), width)
    return field / field.std()


def nuclei(rng):
    """Objects of unequal brightness on a dark ground."""
    clean = (smooth_noise(rng, 12) > 0.8) * 90 * np.exp(0.25 * smooth_noise(rng, 30))
    return rng.normal(ndimage.gaussian_filter(clean, 1.5) + 20, 3), {"n_classes": 2}


def rock(rng):
    """Two textured phases, and a rare bright one."""
    truth = np.where(smooth_noise(rng, 4) > 2.5, 2, smooth_noise(rng, 8) > -0.5)
    clean = ndimage.gaussian_filter(np.take([30.0, 90, 220], truth), 1) + 4 * smooth_noise(rng, 2)
    return rng.normal(clean, 5), {"n_classes": 3}


def colours(rng):
    clean = ndimage.gaussian_filter(0.8 * colour_phantom(600, rng.integers(99))[0], (1, 1, 0))
    return rng.normal(clean + 25, 6), {"n_classes": 4, "channel_axis": -1}


def brain(rng):
    clean, truth = brain_phantom(rng=rng.integers(99))
    return add_noise(clean, rician=10), {"n_classes": 3, "mask": truth > 0}


@cache
def segmented(kind, bias_correction):
    image, arguments = kind(np.random.default_rng(bias_correction))
    image = image.clip(0, 255).round().astype(np.uint8)
    arguments["bias_correction"] = bias_correction
    result = segment(image, **arguments)
    assert np.count_nonzero(result.labels) > 1.25 * SAMPLE_PIXELS
    return image, arguments, result


@pytest.fixture(params=[False, True], ids=["as it is", "bias-corrected"])
def bias_correction(request):
    return request.param


@pytest.fixture(params=[nuclei, rock, colours, brain])
def case(request, bias_correction):
    return segmented(request.param, bias_correction)


def test_its_own_model_and_its_own_parameters_give_the_same_labels(case, tmp_path):
    image, arguments, result = case
    result.model.save(tmp_path / "classes.json")
    mask, model = arguments.get("mask"), load_model(tmp_path / "classes.json")
    again = segment(image, model=model, mask=mask)
    np.testing.assert_array_equal(again.labels, result.labels)
    assert again.warnings == []
    assert (segment(image, mask=mask, **result.parameters).labels != result.labels).mean() < 1e-5


@pytest.mark.parametrize(
    ("part", "change", "least"),
    [
        (np.s_[3:, 3:], lambda x: x, 0.985),
        (np.s_[:, ::-1], lambda x: x, 0.999),
        (np.s_[:], lambda x: x + np.random.default_rng(0).uniform(-0.5, 0.5, x.shape), 0.985),
        (np.s_[:], lambda x: x + 1000.0, 0.999),
        (np.s_[:], lambda x: 255 - x, 0.985),
    ],
    ids=["crop", "mirror", "faint noise", "offset", "inversion"],
)
def test_a_harmless_change(case, part, change, least):
    image, arguments, result = case
    mask = {"mask": arguments["mask"][part]} if "mask" in arguments else {}
    labels, expected = segment(change(image)[part], **arguments | mask).labels, result.labels[part]
    assert evaluate(labels, expected, expected > 0).sa > least


@pytest.mark.parametrize("width", [1001, 1002, 1003, 1004])
@pytest.mark.parametrize("at", [1, 2, 3, 4])
def test_a_mirror_image_has_the_same_sample_around_a_rare_spot(rng, width, at):
    image = rng.normal(size=(1000, width))
    image[:6, at : at + 6] += 100
    one, other = (lattice_of(Scene.of(x)).scene.pixels for x in (image, image[:, ::-1]))
    np.testing.assert_array_equal(np.sort(one), np.sort(other))
