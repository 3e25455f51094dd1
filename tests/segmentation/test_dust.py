"""A few specks are outliers, unless the rest of the image has a class to spare."""

import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm import evaluate, segment

SHAPE = 192, 192
GREYS = np.c_[[70.0, 120, 170]]
COLOURS = np.array([[150.0, 90, 100], [100, 140, 90], [110, 100, 150]])


def specks(rng):
    """Eight of 3 x 3 pixels, which is 0.2% of the image."""
    centres = np.zeros(SHAPE, bool)
    centres[tuple(rng.integers(8, SHAPE[0] - 8, (2, 8)))] = True
    return ndimage.binary_dilation(centres, np.ones((3, 3)))


def dusty(seed, levels, brightness):
    """Return three blurred classes with specks, and their truth, which is 0 on the specks."""
    rng = np.random.default_rng(seed)
    truth = ndimage.gaussian_filter(rng.normal(size=(3, *SHAPE)), (0, 4, 4)).argmax(axis=0)
    image = rng.normal(ndimage.gaussian_filter(levels[truth], (1, 1, 0)), 8)
    image += 40 * ndimage.gaussian_filter(rng.normal(size=SHAPE), 2)[..., None]
    dust = specks(rng)
    image[dust] = brightness * rng.uniform(0.7, 1.3, (dust.sum(), 1))
    return image, (truth + 1) * ~dust


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("brightness", [-3000, 600, 6000])
@pytest.mark.parametrize("levels", [GREYS, COLOURS], ids=["grey", "colour"])
def test_dust_takes_no_class(seed, levels, brightness):
    image, truth = dusty(seed, levels, brightness)
    result = segment(image, 3, channel_axis=-1)
    assert evaluate(result.labels, truth, truth > 0).class_sds.min() > 0.85


@pytest.mark.parametrize("levels", [GREYS, COLOURS], ids=["grey", "colour"])
def test_dust_does_not_hide_the_class_count(levels):
    assert len(segment(dusty(0, levels, 6000)[0], "auto", channel_axis=-1).prototypes) == 3


def test_dust_takes_no_class_beside_a_painted_one():
    image, truth = dusty(0, GREYS, 6000)
    seeds = ndimage.binary_erosion(truth == 1, iterations=4).astype(np.uint8)
    labels = segment(image, 3, channel_axis=-1, seeds=seeds).labels
    assert (labels == truth)[truth > 0].mean() > 0.85


@pytest.mark.parametrize("arguments", [{"n_classes": 4}, {"n_classes": 3, "outliers": False}])
def test_specks_are_a_class_on_request(arguments):
    image, truth = dusty(0, GREYS, 600)
    labels = segment(image, channel_axis=-1, **arguments).labels
    np.testing.assert_array_equal(labels == arguments["n_classes"], truth == 0)


def test_sparse_spots_on_a_cloudy_ground_are_a_class_and_are_named(rng):
    ground, spots = ndimage.gaussian_filter(rng.normal(size=SHAPE), 10), specks(rng)
    result = segment(rng.normal(100 + 20 * ground / ground.std() + 400 * spots, 4), 2)
    np.testing.assert_array_equal(result.labels == 2, spots)
    assert "Class 2 is very small, and may be only dust" in " ".join(result.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_spots_on_a_mottled_ground_are_a_class(seed):
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:300, :300]
    spots = np.hypot(x % 150 - 75, y % 150 - 75) < 2.5
    ground = ndimage.gaussian_filter(rng.normal(size=spots.shape), 1.5)
    clean = 100 + 10 * ground / ground.std() + ndimage.gaussian_filter(150.0 * spots, 0.8)
    assert evaluate(segment(rng.normal(clean, 4), 2).labels, spots).class_sds.min() > 0.9


@pytest.mark.parametrize("count", [5, 10])
@pytest.mark.parametrize("values", [(4095, 4095), (900, 1000)], ids=["saturated", "varied"])
def test_hot_pixels_take_no_class_from_overlapping_classes(rng, count, values):
    cells, shade = (ndimage.gaussian_filter(rng.normal(size=SHAPE), width) for width in (4, 8))
    image = rng.normal(ndimage.gaussian_filter(30 * (cells > 0) + 15 * shade / shade.std(), 1), 3)
    image = ndimage.gaussian_filter(image, 1)
    expected = segment(image, 2).labels
    image[tuple(rng.integers(0, SHAPE[0], (2, count)))] = rng.uniform(*values, count)
    assert (segment(image, 2).labels == expected).mean() > 0.97


def test_a_few_single_pixels_on_plain_noise_are_a_class(rng):
    stars = np.zeros(SHAPE, bool)
    stars[20::50, 20::50] = True
    np.testing.assert_array_equal(segment(rng.normal(100 + 300 * stars, 5), 2).labels == 2, stars)
