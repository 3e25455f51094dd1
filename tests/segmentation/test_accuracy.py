"""The default method on generated images, with nothing tuned."""

import numpy as np
import pytest
from scipy import ndimage
from scoring import worst_dice

from napari_wrfcm import add_noise, evaluate, segment
from napari_wrfcm.phantoms import brain_phantom, colour_phantom, flat_phantom

MIXED = {"poisson": True, "gaussian": 30, "impulse": 0.2}
Y, X = np.mgrid[:256, :256]


def paint(truth, *levels):
    return np.array(levels, np.uint8)[truth.astype(int)]


def lines(width):
    return ((width > X % 50) & (abs(Y - 128) < 100)) | (
        abs(np.hypot(Y - 128, X - 128) - 70) < width / 2
    )


@pytest.mark.parametrize(
    ("noise", "least"),
    [
        (MIXED, 0.995),
        ({"gaussian": 10}, 0.9999),
        ({"gaussian": 50}, 0.995),
        ({"poisson": True}, 0.9999),
        ({"gaussian": 20, "impulse": 0.4}, 0.99),
        ({"gaussian": 15, "salt_pepper": 0.5}, 0.99),
        ({"salt_pepper": 0.3}, 0.99),
    ],
)
def test_flat_regions(noise, least):
    clean, truth = flat_phantom()
    assert (segment(add_noise(clean, **noise), 4).labels == truth).mean() > least


@pytest.mark.parametrize(("sigma", "rate"), [(5, 0), (20, 0), (10, 0.05), (20, 0.3)])
def test_noise_is_measured(sigma, rate):
    clean = paint(flat_phantom(3)[1], 0, 70, 130, 190)
    measured = segment(add_noise(clean, gaussian=sigma, impulse=rate), 3).parameters
    assert measured["sigma"] == pytest.approx(sigma, rel=0.2)
    assert measured["impulse_rate"] == pytest.approx(rate, abs=0.02)


@pytest.mark.parametrize(
    "truth",
    [
        flat_phantom(6)[1] - 1,
        brain_phantom()[1][40],
        brain_phantom((24, 30, 30))[1],
        lines(1) + 2 * ((X > 200) & ~lines(1)),
        2 * lines(1) + ((X > 200) & ~lines(1)),
        (X // 3 + Y // 3) % 2,
        (X + Y) % 2,
        X % 3,
        (X == 9) & (Y == 9),
        (X % 20 == 9) & (Y % 20 == 9),
    ],
)
def test_clean_image_is_exact(truth):
    image = paint(truth, 10, 50, 120, 160, 200, 250)
    result = segment(image, int(truth.max()) + 1)
    np.testing.assert_array_equal(result.labels, truth + 1)
    assert np.abs(result.residual).max() < 0.1


def test_no_rim_between_dark_and_bright():
    truth = 2 * (np.hypot(X - 160, Y - 128) < 60) + (X < 40)
    labels = segment(add_noise(paint(truth, 30, 130, 230), **MIXED), 3).labels
    assert np.count_nonzero(labels[:, 60:] == 2) < 10


@pytest.mark.parametrize("levels", [(40, 130, 220), (40, 220, 130)])
def test_rare_class(levels):
    truth = 2 * (X > 128) + (np.hypot(X - 60, Y - 60) < 8)
    assert worst_dice(add_noise(paint(truth, *levels), **MIXED), truth) > 0.93


@pytest.mark.parametrize(
    ("width", "noise", "least"),
    [
        (1, {"gaussian": 15}, 0.99),
        (1, {"gaussian": 10, "impulse": 0.05}, 0.8),
        (2, {"gaussian": 30}, 0.98),
        (2, MIXED, 0.85),
        (3, MIXED, 0.93),
    ],
)
def test_thin_lines(width, noise, least):
    assert worst_dice(add_noise(paint(lines(width), 60, 190), **noise), lines(width)) > least


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", ["ring", "dots"])
@pytest.mark.parametrize(
    ("levels", "noise", "least"),
    [
        ((40, 220), MIXED, 0.8),
        ((40, 220), {"gaussian": 8, "impulse": 0.05}, 0.96),
        ((40, 220), {"gaussian": 15, "salt_pepper": 0.1}, 0.96),
        ((210, 60), {"gaussian": 10, "salt_pepper": 0.02}, 0.98),
        ((0, 255), {"gaussian": 10, "salt_pepper": 0.02}, 0.96),
    ],
)
def test_a_sparse_thin_class_neither_fades_nor_takes_impulses(seed, shape, levels, noise, least):
    truth = {
        "ring": abs(np.hypot(X - 128, Y - 128) - 70) < 1,
        "dots": np.hypot(X % 40 - 10, Y % 40 - 10) < 2.1,
    }[shape]
    assert worst_dice(add_noise(paint(truth, *levels), **noise, rng=seed), truth) > least


def test_small_bright_objects():
    truth = np.hypot(X % 40 - 20, Y % 40 - 20) < 2
    assert worst_dice(add_noise(paint(truth, 40, 200), gaussian=20), truth) > 0.98


@pytest.mark.parametrize("sigma", [0, 8])
def test_small_object_between_the_blocks_of_a_sample(sigma):
    truth = np.zeros((2000, 2000), bool)
    truth[2:14, 1985:1997] = True
    assert worst_dice(add_noise(paint(truth, 60, 200), gaussian=sigma), truth) > 0.98


def test_residual_is_the_noise():
    clean, _ = flat_phantom()
    noisy = add_noise(clean, **MIXED)
    noise = noisy.astype(float) - clean
    assert np.square(segment(noisy, 4).residual - noise).sum() < 0.02 * np.square(noise).sum()


def test_denoising_keeps_shading_and_soft_edges():
    clean, truth = brain_phantom()
    result = segment(add_noise(clean, gaussian=15), 3, mask=truth, bias_correction=True)
    assert result.parameters["edges"] == "gradual"
    assert np.std((result.denoised - clean)[truth > 0]) < 0.65 * 15


@pytest.mark.parametrize("offset", [0, 1000])
def test_bias_in_a_plane(offset):
    truth = flat_phantom()[1]
    gain = 0.8 + 0.4 * X / 255
    image = add_noise(paint(truth, 0, 70, 110, 150, 190) * gain, gaussian=10) + offset
    result = segment(image, 4, bias_correction=True)
    assert (result.labels == truth).mean() > 0.995 > (segment(image, 4).labels == truth).mean()
    assert np.std((image / result.bias_field)[truth == 4]) < 11
    if not offset:
        assert np.std(result.bias_field / gain) < 0.01


def test_bias_in_a_volume():
    (clean, truth), (even, _) = brain_phantom(bias=0.5), brain_phantom(bias=0)
    result = segment(add_noise(clean, rician=8), 3, mask=truth, bias_correction=True)
    inside = truth > 0
    assert np.std(result.bias_field[inside] * even[inside] / clean[inside]) < 0.02
    assert (result.labels == truth)[inside].mean() > 0.93


def test_labels_keep_their_meaning_across_slices():
    truth = np.stack([flat_phantom(3, 64, rng=z)[1] for z in range(5)])
    truth[1], truth[3] = 0, truth[3].clip(2)
    image = add_noise(paint(truth, 0, 60, 130, 200), gaussian=15)
    assert (segment(image, 3, mask=truth, slice_axis=0).labels == truth).mean() > 0.995


@pytest.mark.parametrize("background", [0, 140])
def test_stripped_background_is_one_class(brain, background):
    image, truth = brain
    masked = segment(image, 3, mask=truth)
    unmasked = segment(np.where(truth > 0, image, background), 4)
    assert evaluate(unmasked.labels, masked.labels).sa > 0.999
    assert unmasked.parameters["sigma"] == pytest.approx(masked.parameters["sigma"])


@pytest.mark.parametrize("classes", [3, 4])
def test_a_noisy_stripped_brain_keeps_its_tissues_with_or_without_a_spare_class(classes):
    clean, truth = brain_phantom()
    labels = segment(add_noise(clean, rician=20) * (truth > 0), classes).labels
    assert (labels == truth + classes - 3)[truth > 0].mean() > 0.89


def test_padding_does_not_take_a_class():
    truth = np.hypot(X % 64 - 32, Y % 64 - 32) < 14
    image = add_noise(paint(truth, 50, 200), gaussian=8) * (Y > 15)
    assert (segment(image, 2).labels == truth + 1).mean() > 0.999


def test_lab_survives_impulses():
    clean, truth = colour_phantom()
    result = segment(add_noise(clean, **MIXED), 4, channel_axis=-1, color_space="lab")
    assert evaluate(result.labels, truth).sa > 0.99


def test_no_channel_swamps_another(rng):
    truth = flat_phantom(3, 128)[1]
    loud = rng.normal(3000 * (truth == 3), 500)
    quiet = rng.normal(0.03 * (truth == 1), 0.005)
    result = segment(np.stack([loud, quiet, 0 * loud]), 3, channel_axis=0)
    assert evaluate(result.labels, truth).sa > 0.995


def test_seeds_rescue_a_rare_class(rng):
    truth = 2 + (flat_phantom(2)[1] == 2)
    truth[np.hypot(X - 128, Y - 128) < 16] = 1
    texture = 190 * ndimage.gaussian_filter(rng.normal(size=truth.shape), 4) * (truth == 2)
    image = rng.normal(paint(truth, 0, 50, 120, 200) + texture, 8)
    seeds = np.where(abs(Y - 128) < 2, truth, 0)
    assert evaluate(segment(image, 3).labels, truth).class_sds[0] < 0.5
    result = segment(image, 3, seeds=seeds)
    assert evaluate(result.labels, truth).class_sds[0] > 0.8
    assert result.prototypes[0, 0] == pytest.approx(50, abs=5)
    np.testing.assert_array_equal(result.labels[seeds > 0], seeds[seeds > 0])


def test_unseeded_classes_take_the_numbers_left(flat):
    image, truth = flat
    seeds = (truth == 4) & (np.arange(128) % 9 == 0)
    assert (
        segment(image, 4, seeds=seeds).labels == segment(image, 4).labels % 4 + 1
    ).mean() > 0.995


@pytest.mark.parametrize("classes", range(2, 7))
@pytest.mark.parametrize("seed", range(2))
def test_class_count(classes, seed):
    image = add_noise(flat_phantom(classes, rng=seed)[0], **MIXED, rng=seed)
    assert segment(image, "auto").parameters["n_classes"] == classes
