import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm import add_noise, evaluate, fit_together, load_model, segment
from napari_wrfcm.phantoms import colour_phantom

Y, X = np.mgrid[:128, :128]
HALVES = 100.0 * (X >= 64)


def said(image, classes, **arguments):
    return " ".join(segment(image, classes, **arguments).warnings)


@pytest.mark.parametrize("method", ["wrfcm", "flicm"])
def test_a_sound_result_has_none(brain, rng, method):
    assert not said(rng.normal(HALVES, 10), 2, method=method)
    assert not said(brain[0], 3, mask=brain[1], bias_correction=True, method=method)


def test_an_empty_class(rng):
    assert "Class 3 is empty" in said(rng.normal(HALVES, 5), 3, init=[0, 100, 500])


def test_a_tiny_class_with_clear_edges_is_sound(rng):
    assert not said(rng.normal(HALVES + 200 * (np.hypot(X - 90, Y - 60) < 4), 5), 3)


@pytest.mark.parametrize(("blur", "sigma"), [(0, 5), (3, 2)], ids=["noise", "edges"])
def test_one_class_too_many(rng, blur, sigma):
    warning = said(rng.normal(ndimage.gaussian_filter(HALVES, blur), sigma), 3)
    assert "hardly apart" in warning
    assert "fewer classes" in warning


def test_nothing_but_noise_gets_advice_that_fits_the_call(rng):
    image = rng.normal(size=X.shape)
    assert "Classes 1 and 2 are hardly apart" in (plain := said(image, 2))
    assert "fewer" not in plain
    assert "bias" in plain
    assert "bias" not in said(image, 2, bias_correction=True)
    assert "more seeds" in said(image, 2, seeds=image < -2)


@pytest.mark.parametrize("classes", [2, 3])
def test_bias_correction_makes_no_classes_out_of_a_continuum(rng, classes):
    clouds = ndimage.gaussian_filter(rng.normal(size=(400, 400)), 4)
    image = rng.normal(100 + 25 * clouds / clouds.std(), 2)
    assert "hardly apart" in said(image, classes, bias_correction=True)


@pytest.mark.parametrize("sign", [1, -1], ids=["spots in a glow", "ink among stains"])
def test_marks_that_uneven_light_hides_are_named(rng, sign):
    y, x = np.mgrid[:256, :256]
    marks = np.hypot(x % 32 - 16, y % 32 - 16) < 3
    light = 90 * ndimage.gaussian_filter(1.0 * (np.hypot(x - 90, y - 100) < 80), 6)
    image = rng.normal(200 + sign * (ndimage.gaussian_filter(70.0 * marks, 1) + light), 3)
    assert "turn bias correction on" in said(image, 2)
    assert "turn bias correction on" in " ".join(fit_together([image], 2).warnings)
    assert "correction on" not in said(image - sign * light, 2)
    corrected = segment(image, 2, bias_correction=True)
    assert "correction on" not in " ".join(corrected.warnings)
    assert evaluate(corrected.labels, marks).class_sds.min() > 0.8


def test_a_split_along_the_light_is_named(rng):
    y, x = np.mgrid[:256, :256]
    discs = np.hypot(x % 64 - 32, y % 64 - 32) < 24
    clean = ndimage.gaussian_filter(100 + 35.0 * discs, 1)
    image = rng.normal(clean * np.linspace(0.7, 1.3, 256), 2)
    assert "turn bias correction on" in said(image, 2)
    assert not said(rng.normal(clean * np.linspace(0.95, 1.05, 256), 2), 2)
    assert evaluate(segment(image, 2, bias_correction=True).labels, discs).sa > 0.98


def test_a_shaded_page_is_told_to_correct_the_bias_and_never_to_stop(rng):
    y, x = np.mgrid[:200, :380]
    ink = (x % 7 < 2) & (y % 18 < 9) & (y < 130)
    light = 230 - 150 * np.exp(-x / 110)
    image = rng.normal(ndimage.gaussian_filter(np.where(ink, 0.3, 1), 0.6) * light, 1)
    assert "turn bias correction on" in said(image, 2)
    corrected = segment(image, 2, bias_correction=True)
    assert evaluate(corrected.labels, ~ink).class_sds.min() > 0.95
    assert not corrected.warnings


def test_a_corner_of_the_ground_that_is_as_bright_as_the_objects_is_named(rng):
    y, x = np.mgrid[:256, :256]
    discs = np.hypot(x % 64 - 32, y % 64 - 32) < 22
    light = 90 * (1 - (x + y) / 400)
    image = rng.normal(ndimage.gaussian_filter(40 + 70.0 * discs, 1) + light, 2)
    assert "turn bias correction on" in said(image, 2)
    assert evaluate(segment(image, 2, bias_correction=True).labels, discs).sa > 0.98


def test_wide_objects_with_speckles_are_not_taken_for_uneven_light(rng):
    speckle = ndimage.gaussian_filter(rng.normal(size=X.shape), 1.5)
    objects = ndimage.gaussian_filter(1.0 * (np.hypot(X % 64 - 32, Y % 64 - 32) < 20), 3)
    assert not said(rng.normal(objects * (100 + 20 * speckle / speckle.std()), 2), 2)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("value", [0, 255])
def test_a_scale_bar_that_takes_a_class_is_named(rng, channels, value):
    clouds = ndimage.gaussian_filter(rng.normal(size=X.shape), 3)
    image = rng.normal(128 + 15 * clouds / clouds.std(), 3, (channels, *X.shape))
    image[:, 110:116, 10:60] = value
    label = 2 if value else 1
    assert f"Class {label} is of one exact value" in said(image, 2, channel_axis=0)
    assert "scale bar" not in said(image, 2, channel_axis=0, mask=Y < 105)


def test_saturated_spots_and_clean_drawings_are_no_scale_bar(rng):
    spots = np.hypot(X % 64 - 32, Y % 64 - 32) < 4
    saturated = rng.normal(ndimage.gaussian_filter(500.0 * spots, 1.5) + 20, 3).clip(0, 255)
    assert not said(saturated, 2)
    assert not said(255 * spots, 2)


def test_a_close_second_is_named_and_offered(rng):
    """Of three even stripes in two classes, either outer one may stand alone."""
    stripes = X * 3 // 128
    image = rng.normal(100 * stripes, 8)
    result = segment(image, 2)
    other = segment(image, model=result.alternatives[0])
    assert {one.labels[0, 64] for one in (result, other)} == {1, 2}
    assert "Another split" in " ".join(result.warnings)
    assert other.alternatives == segment(rng.normal(HALVES, 10), 2).alternatives == []


def test_classes_fitted_together_have_the_warnings_of_their_fit(rng, tmp_path):
    def warnings(clean, classes):
        model = fit_together([rng.normal(clean, 8) for _ in range(2)], classes)
        model.save(tmp_path / "classes.json")
        assert load_model(tmp_path / "classes.json") == model
        return " ".join(model.warnings)

    assert not warnings(HALVES, 2)
    assert "hardly apart" in warnings(HALVES, 3)
    assert "that you want, paint seeds." in warnings(100 * (X * 3 // 128), 2)  # and no alternative


def test_padding_as_a_class_or_within_one(rng):
    image = rng.normal(100 + HALVES, 5) * (Y >= 32)
    assert "Class 1 is a region of the constant value 0" in said(image, 3)
    assert "value 0, 25% of the pixels, was taken for padding and added to class 1" in said(
        image, 2
    )


def test_colour_taken_for_space():
    image = add_noise(colour_phantom(64)[0], gaussian=5)
    assert "Axis 2 has length 3 and may be colour" in said(image, 4)
    assert "colour" not in said(image, 4, channel_axis=2) + said(image, 4, slice_axis=2)
    assert "64 x 3 pixels with 64 channels" in said(image, 4, channel_axis=0)


def test_a_smooth_slope_is_not_two_classes(rng):
    assert "hardly apart" in said(rng.normal(X, 1), 2)
