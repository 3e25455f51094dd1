"""What real images have and simulated ones lack, each on a generated image."""

import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm import add_noise, evaluate, segment
from napari_wrfcm.phantoms import T1_LEVELS, brain_phantom, flat_phantom
from napari_wrfcm.segmentation import scene

Y, X = np.mgrid[:256, :256]


def blurred(rng, truth, levels, blur, sigma):
    return rng.normal(ndimage.gaussian_filter(np.array([0.0, *levels])[truth], blur), sigma)


def blobs(rng, width, share):
    field = ndimage.gaussian_filter(rng.normal(size=X.shape), width)
    return field > np.quantile(field, 1 - share)


@pytest.fixture
def with_vessels(brain, rng):
    image, truth = brain
    vessels = np.zeros(truth.shape, bool)
    vessels[20:22, 24:26] = vessels[:, 30:32, 20:22] = True
    vessels &= truth > 0
    return np.where(vessels, rng.uniform(700, 1000, image.shape), image), vessels


@pytest.mark.parametrize(("blur", "sigma"), [(1, 2), (1, 10), (2, 5), (3, 2)])
def test_a_blurred_edge_gets_no_middle_class(rng, blur, sigma):
    truth = 1 + 2 * (np.hypot(X - 160, Y - 128) < 60) + (X < 40)
    labels = segment(blurred(rng, truth, (30, 130, 230), blur, sigma), 3).labels
    assert np.count_nonzero(labels[:, 60:] == 2) < 10


def test_edges_take_no_class_from_a_small_flat_one(rng):
    truth = np.where(np.hypot(X - 60, Y - 60) < 14, 3, 1 + blobs(rng, 6, 0.5))
    result = segment(blurred(rng, truth, (30, 180, 225), 1.5, 4), 3)
    assert result.prototypes[:, 0] == pytest.approx([30, 180, 225], abs=3)
    assert (result.labels == truth).mean() > 0.98


@pytest.mark.parametrize("colour", [[1], [1, 0.8, 0.5]])
@pytest.mark.parametrize("width", [3, 5])
@pytest.mark.parametrize("seam", [5, 7])
def test_a_faint_seam_takes_no_class_from_fine_structure(rng, seam, width, colour):
    truth = np.where(X < 100, 1, 2 + blobs(rng, width, 0.5))
    grey = blurred(rng, truth, (40, 140, 180), 1, 0) + seam * ((X < 100) & (Y < 100))
    image = rng.normal(np.multiply.outer(colour, grey), 4)
    assert evaluate(segment(image, 3, channel_axis=0).labels, truth).sa > 0.97


def test_vessels_take_no_class_and_go_into_the_residual(brain, with_vessels):
    (image, truth), (spoilt, vessels) = brain, with_vessels
    result, expected = (segment(x, 3, mask=truth) for x in (spoilt, image))
    assert result.prototypes == pytest.approx(expected.prototypes, abs=3)
    assert (result.labels == expected.labels)[truth > 0].mean() > 0.98
    assert result.denoised[vessels].max() < image.max()
    assert (result.labels == truth)[vessels].mean() > 0.7
    assert any("outliers" in warning for warning in result.warnings)


@pytest.mark.parametrize("arguments", [{"n_classes": 4}, {"n_classes": 3, "outliers": False}])
def test_vessels_are_a_class_on_request(brain, with_vessels, arguments):
    labels = segment(with_vessels[0], mask=brain[1], **arguments).labels
    np.testing.assert_array_equal(labels == arguments["n_classes"], with_vessels[1])


@pytest.mark.parametrize("width", [1, 2])
def test_a_few_dozen_bright_specks_take_no_class(rng, width):
    clean, truth = flat_phantom()
    specks = ndimage.binary_dilation(rng.random(truth.shape) < 6e-4, np.ones((width, width)))
    image = np.where(specks, rng.uniform(1500, 2500, truth.shape), rng.normal(clean, 10))
    result = segment(image, 4)
    assert evaluate(result.labels, truth).sa > 0.999
    assert evaluate(result.labels, truth, specks).sa > 0.9
    assert result.denoised.max() < 300


@pytest.mark.parametrize("padding", [0, -3, -9999, -3e38])
def test_padding_leaves_the_pores_their_class(rng, padding):
    truth, disc = 1 + blobs(rng, 3, 0.75), np.hypot(X - 128, Y - 128) < 125
    result = segment(np.where(disc, blurred(rng, truth, (0, 1), 1, 0.1), padding).astype("f4"), 2)
    assert (result.labels == truth)[disc].mean() > 0.98
    assert result.prototypes[:, 0] == pytest.approx([0, 1], abs=0.1)


def test_zeros_inside_a_wide_mask_change_nothing(brain):
    image, truth = brain
    wide = segment(image * (truth > 0), 3, mask=ndimage.binary_dilation(truth))
    tight = segment(image, 3, mask=truth)
    assert (wide.labels == tight.labels)[truth > 0].mean() > 0.999


@pytest.fixture
def unequal(rng):
    """Discs from dim to bright on an even ground, and where they are."""
    discs = np.hypot(X % 64 - 32, Y % 64 - 32) < 22
    brightness = np.linspace(40, 200, 16).reshape(4, 4)[Y // 64, X // 64]
    return rng.normal(ndimage.gaussian_filter(discs * brightness, 1), 3), discs


def test_dim_objects_are_kept_among_bright_ones(unequal):
    image, discs = unequal
    assert (segment(image, 2).labels == 2)[discs].mean() > 0.98


@pytest.mark.parametrize("is_seeded", [False, True])
def test_a_dark_class_has_its_spread_too(unequal, is_seeded):
    image, discs = unequal
    seeds = np.where(discs, 1, 2) * ((X % 64 == 32) & (Y % 32 == 0)) * is_seeded
    assert (segment(-image, 2, seeds=seeds).labels == 1)[discs].mean() > 0.98


def test_hue_is_told_from_shade_without_a_colour_space(rng):
    truth, light = (
        blobs(rng, 12, 0.4),
        0.6 + 0.4 * ndimage.gaussian_filter(blobs(rng, 3, 0.5) * 1.0, 1),
    )
    image = rng.normal(
        np.array([[170, 190, 120], [200, 170, 120]])[1 * truth] * light[..., None], 3
    )
    assert evaluate(segment(image, 2, channel_axis=-1).labels, truth).sa > 0.99


@pytest.mark.parametrize("bias_correction", [False, True])
@pytest.mark.parametrize("classes", [3, 4, 5])
def test_close_colours_under_smooth_shade(rng, classes, bias_correction):
    truth = ndimage.gaussian_filter(rng.normal(size=(classes, 256, 256)), (0, 10, 10)).argmax(0)
    turns = 2 * np.pi * (np.arange(classes)[:, None] / classes + np.arange(3) / 3)
    shade = ndimage.gaussian_filter(rng.normal(size=X.shape), 12)
    image = (120 + 9 * np.cos(turns))[truth] * np.exp(0.15 * shade / shade.std())[..., None]
    given = {"channel_axis": -1, "bias_correction": bias_correction}
    assert evaluate(segment(rng.normal(image, 3), classes, **given).labels, truth).sa > 0.97


@pytest.mark.parametrize("stains", [4, 6, 8])
def test_each_stain_of_a_multiplexed_image_gets_a_class(rng, stains):
    truth = np.zeros(X.shape, int)
    for label in range(1, stains + 1):
        truth[blobs(rng, 5, 0.07)] = label
    light = ndimage.gaussian_filter(np.eye(stains + 1)[truth][..., 1:], (1, 1, 0)) + 0.1
    image = rng.poisson(light * np.geomspace(20, 300, stains))
    labels = segment(image, stains + 1, channel_axis=-1).labels
    assert evaluate(labels, truth).class_sds.min() > 0.9


@pytest.mark.parametrize("stains", [3, 6])
def test_the_stains_of_a_multiplexed_image_are_counted(rng, stains):
    truth = ndimage.gaussian_filter(rng.normal(size=(stains + 1, 256, 256)), (0, 8, 8)).argmax(0)
    image = rng.normal(np.eye(stains + 1)[truth][..., 1:], 0.1)
    assert len(segment(image, "auto", channel_axis=-1).prototypes) == stains + 1


def test_an_upsampled_band_does_not_outweigh_the_others(rng):
    truth = blobs(rng, 6, 0.3)
    bands = [rng.normal(40 * truth, 8), ndimage.zoom(rng.normal(0, 10, (32, 32)), 8)]
    assert evaluate(segment(np.stack(bands), 2, channel_axis=0).labels, truth).sa > 0.99


def test_a_faint_textured_phase_beside_a_rare_bright_one(rng):
    truth = np.where(blobs(rng, 3, 0.005), 3, 1 + blobs(rng, 20, 0.3))
    texture = 45 * ndimage.gaussian_filter(rng.normal(size=X.shape), 1.5) * (truth == 2)
    labels = segment((blurred(rng, truth, (2, 50, 255), 1, 2) + texture).clip(0), 3).labels
    assert evaluate(labels, truth).class_sds.min() > 0.85


@pytest.mark.parametrize("offset", [0, 1000])
def test_the_corrected_image_is_even_whatever_the_offset(rng, offset):
    truth = 1 * blobs(rng, 6, 0.5) + blobs(rng, 6, 0.5)
    clean = offset + (50 + 100 * truth) * np.linspace(0.7, 1.3, 256)
    result = segment(rng.normal(clean, 3), 3, bias_correction=True)
    assert np.std(result.corrected - 100 * truth) < 4.5
    assert np.mean(result.corrected - 100 * truth) == pytest.approx(offset + 50, abs=3)


def test_an_even_image_gets_no_field():
    clean, truth = brain_phantom((40, 56, 48), bias=0)
    image = add_noise(clean, rician=8)
    result = segment(image, 3, mask=truth, bias_correction=True)
    assert (result.bias_field == 1).all()
    np.testing.assert_array_equal(result.corrected, image)
    np.testing.assert_array_equal(result.labels, segment(image, 3, mask=truth).labels)


def test_the_texture_of_an_even_image_stays_in_the_corrected_one(rng):
    shapes, mottle = (ndimage.gaussian_filter(rng.normal(size=(400, 400)), s) for s in (8, 3))
    image = blurred(rng, 1 + (shapes > 0), (80, 160), 1, 2) + 8 * mottle / mottle.std()
    np.testing.assert_allclose(segment(image, 2, bias_correction=True).corrected, image, atol=0.5)


def test_soft_speckled_objects_are_no_stain(rng):
    truth, speckle = blobs(rng, 16, 0.2), ndimage.gaussian_filter(rng.normal(size=X.shape), 1.5)
    clean = 20 + ndimage.gaussian_filter(truth * 1.0, 5) * (80 + 20 * speckle / speckle.std())
    labels = segment(rng.normal(clean, 2), 2, bias_correction=True).labels
    assert evaluate(labels, truth).class_sds.min() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_mottled_cell_on_an_even_bright_ground_is_no_bias_field(seed):
    rng, truth = np.random.default_rng(seed), np.digitize(np.hypot(X - 128, Y - 128), (30, 50))
    mottle = ndimage.gaussian_filter(rng.normal(size=X.shape), 12)
    clean = np.take([70, 150, 240], truth) + (truth < 2) * 15 * mottle / mottle.std()
    result = segment(rng.normal(ndimage.gaussian_filter(clean, 1)), 3, bias_correction=True)
    assert evaluate(result.labels, truth).class_sds.min() > 0.97


@pytest.mark.parametrize("radius", [16, 20])
@pytest.mark.parametrize(("grain", "sigma"), [(0.3, 3), (0.35, 4)])
def test_bias_correction_does_not_hollow_out_grainy_nuclei(rng, radius, grain, sigma):
    nuclei = np.hypot(*(np.indices((384, 384)) % 96 - 48)) < radius
    texture = ndimage.gaussian_filter(rng.normal(size=nuclei.shape), 0.8)
    clean = ndimage.gaussian_filter(40.0 * nuclei, 1.5) * (1 + grain * texture / texture.std())
    labels = segment(rng.normal(2 + clean, sigma), 2, bias_correction=True).labels
    assert evaluate(labels, nuclei).class_sds.min() > 0.9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("levels", [(220, 140, 60), (110, 40, 190)])
def test_a_strong_field_does_not_split_a_class_beside_a_small_one(seed, levels):
    rng = np.random.default_rng(seed)
    truth = np.where(blobs(rng, 3, 0.04), 2, blobs(rng, 10, 0.3))
    gain = 1 + 0.25 * np.sin(X / 60 + seed) * np.cos(Y / 75)
    result = segment(rng.normal(np.take(levels, truth) * gain, 3), 3, bias_correction=True)
    assert evaluate(result.labels, truth).class_sds.min() > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_blotchy_light_does_not_hide_a_class(seed):
    rng = np.random.default_rng(seed)
    truth = np.where(blobs(rng, 3, 0.04), 2, blobs(rng, 8, 0.3))
    blotches = ndimage.gaussian_filter(rng.normal(size=X.shape), 16)
    image = rng.normal(np.take((80, 120, 170), truth) * np.exp(0.15 * blotches / blotches.std()), 3)
    assert evaluate(segment(image, 3, bias_correction=True).labels, truth).class_sds.min() > 0.8


def tinted_disc(seed):
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[-1:1:200j, -1:1:200j]
    disc = np.hypot(y, x) < 0.95
    tint = ndimage.gaussian_filter(rng.normal(size=(3, *disc.shape)), (0, 25, 25))
    light = np.exp(0.08 * tint / tint.std() - 0.4 * (x**2 + y**2))
    clean = np.reshape([210, 90, 60], (3, 1, 1)) * light * disc
    return rng.normal(ndimage.gaussian_filter(clean, (0, 1, 1)) + 4, 1), disc


def test_the_black_around_a_tinted_disc_is_seldom_taken_for_bias_and_never_in_silence():
    wrong = []
    for image, disc in map(tinted_disc, range(30)):
        result = segment(image, 2, channel_axis=0, bias_correction=True)
        wrong += [result] * (evaluate(result.labels, disc).sa < 0.95)
    assert len(wrong) <= 2
    assert all(result.warnings for result in wrong)


def test_a_bright_centre():
    clean, truth = brain_phantom(bias=0)
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in truth.shape), indexing="ij")
    image = add_noise(clean * (1 + 2 * np.exp(-2 * np.square(axes).sum(axis=0))), rician=6)
    result = segment(image, 3, mask=truth, bias_correction=True)
    assert (result.labels == truth)[truth > 0].mean() > 0.9
    assert image.min() < result.prototypes.min() < result.prototypes.max() < image.max()


@pytest.mark.parametrize(
    ("pitch", "depth", "softness", "might_be_an_object"),
    [(12, 0.45, 6, False), (24, 0.35, 0.7, True)],
)
def test_a_stained_page(rng, pitch, depth, softness, might_be_an_object):
    ink = (X % pitch < 2) & (Y % 24 < 16)
    stain = 1 - depth * ndimage.gaussian_filter(blobs(rng, 20, 0.3) * 1.0, softness)
    image = rng.normal(ndimage.gaussian_filter(np.where(ink, 80.0, 200), 0.6) * stain, 2)
    result = segment(image, 2, bias_correction=True)
    assert evaluate(result.labels, ~ink).class_sds.min() > 0.95
    assert any("removed patches" in one for one in result.warnings) == might_be_an_object


@pytest.mark.parametrize("seed", range(6))
def test_sparse_spots_on_a_blotchy_ground(seed):
    rng = np.random.default_rng(seed)
    truth, blotches = 1 + blobs(rng, 2, 0.04), ndimage.gaussian_filter(rng.normal(size=X.shape), 16)
    light = np.exp(0.1 * blotches / blotches.std())
    image = rng.normal(blurred(rng, truth, (60, 150), 1, 0) * light, 5)
    result = segment(image, 2, bias_correction=True)
    assert evaluate(result.labels, truth).class_sds.min() > 0.8
    assert np.array_equal(segment(image, model=result.model).labels, result.labels)


@pytest.mark.parametrize(
    ("levels", "sigma", "bias"), [((100, 125, 200), 4, 0), ((20, 70, 255), 2, 0.3)]
)
def test_a_wide_faint_class_beside_bright_spots_is_no_bias_field(rng, levels, sigma, bias):
    truth = np.where(blobs(rng, 3, 0.025), 3, 1 + blobs(rng, 12, 0.15))
    image = blurred(rng, truth, levels, 1, sigma) * (1 + bias * np.sin(X / 40) * np.cos(Y / 50))
    assert evaluate(segment(image, 3, bias_correction=True).labels, truth).class_sds.min() > 0.9


def test_fine_detail_without_noise_is_not_smoothed_away():
    fine = brain_phantom((80, 112, 96))[1].reshape(40, 2, 56, 2, 48, 2)
    shares = np.stack([(fine == k).mean(axis=(1, 3, 5)) for k in range(4)])
    truth = shares.argmax(axis=0)
    image = add_noise(np.tensordot([T1_LEVELS[0], *T1_LEVELS], shares, 1), gaussian=1)
    default, none, full = (
        (segment(image, 3, mask=truth, passes=passes).labels == truth)[truth > 0].mean()
        for passes in (None, 0, 1)
    )
    assert default > none - 0.005 > full


@pytest.mark.parametrize("channels", [1, 3])
def test_noise_that_neighbours_share_leaves_few_islands(rng, channels, monkeypatch):
    truth = blobs(rng, 10, 0.4)
    noise = ndimage.gaussian_filter(rng.normal(size=(channels, *X.shape)), (0, 0.9, 0.9))
    clean = ndimage.gaussian_filter(truth / channels**0.5, 1)
    labels = segment(image := clean + 0.35 * noise / noise.std(), 2, channel_axis=0).labels
    assert evaluate(labels, truth).sa > 0.95
    monkeypatch.setattr(scene, "TILE_PIXELS", 9000)
    assert (segment(image, 2, channel_axis=0).labels == labels).mean() > 0.9999
