"""Kept classes on an image that is brighter or darker, and on a series that bleaches."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm import fit_together, segment, segment_chunked

CENTRES = np.zeros((256, 256), bool)
CENTRES[16::32, 16::32] = True
RADIUS = ndimage.distance_transform_edt(~CENTRES)
CELLS = RADIUS < 7
# Cells of unequal brightness, which a fixed threshold loses one by one
BRIGHTNESS = np.kron(np.random.default_rng(0).uniform(90, 260, (8, 8)), np.ones((32, 32)))
LIGHT = 30 + ndimage.gaussian_filter(CELLS * BRIGHTNESS, 1.5)


def photograph(gain=1, offset=100, light=LIGHT):
    return np.random.default_rng(1).poisson(gain * light) + offset


def dice(labels):
    return 2 * np.sum((labels == 2) & CELLS) / (np.sum(labels == 2) + CELLS.sum())


@pytest.mark.parametrize("offset", [-1000, 0, 100, 2000])
@pytest.mark.parametrize("gain", [0.35, 0.7, 2])
def test_bias_correction_finds_the_gain_above_a_cameras_offset(offset, gain):
    first = segment(photograph(1, offset), 2, bias_correction=True)
    result = segment(photograph(gain, offset), model=first.model)
    assert dice(result.labels) > dice(first.labels) - 0.03
    assert any("times as bright" in warning for warning in result.warnings)


@pytest.mark.parametrize("offset", [0, 100, 2000])
@pytest.mark.parametrize("gain", [0.5, 2])
def test_the_corrected_image_has_the_models_values(offset, gain):
    light = 30 + 170 * CELLS
    model = segment(photograph(1, offset, light), 2, bias_correction=True).model
    result = segment(image := photograph(gain, offset, light), model=model)
    assert result.corrected[~CELLS].mean() - offset == pytest.approx(30, abs=1)
    assert result.corrected[CELLS].mean() - offset == pytest.approx(200, abs=6)
    assert (image / result.bias_field)[CELLS].mean() - offset == pytest.approx(200, abs=10)


@pytest.mark.parametrize("gain", [0.4, 0.8, 2])
def test_a_model_of_another_exposure_does_not_change_the_bias_field(gain):
    tissue = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=CELLS.shape), 2)
    light = ndimage.gaussian_filter(np.select([tissue < -0.18, tissue < 0], [60.0, 110], 140), 1)
    model = segment(photograph(1, 0, light), 3, bias_correction=True).model
    image = photograph(gain, 0, light * np.linspace(0.7, 1.3, 256))
    own, given = segment(image, 3, bias_correction=True), segment(image, model=model)
    assert np.ptp(own.bias_field) > 0.3
    assert np.corrcoef(own.corrected.ravel(), given.corrected.ravel())[0, 1] > 1 - 1e-9


@pytest.mark.parametrize("offset", [-1000, 0, 100, 2000])
def test_a_dimmer_image_is_warned_of(offset):
    model = segment(photograph(1, offset), 2).model
    result = segment(photograph(0.5, offset), model=model)
    assert dice(result.labels) < 0.8
    assert "bias correction" in result.warnings[0]


def test_a_dimmer_one_among_images_fitted_together_is_warned_of():
    images = [photograph(), photograph(), photograph(), photograph(0.5)]
    model = fit_together(images, 2)
    assert [bool(segment(one, model=model).warnings) for one in images] == [False] * 3 + [True]


@pytest.mark.parametrize("bias_correction", [False, True])
@pytest.mark.parametrize("offset", [0, 100])
def test_an_empty_field_stays_empty(offset, bias_correction):
    model = segment(photograph(1, offset), 2, bias_correction=bias_correction).model
    result = segment(photograph(1, offset, light=np.full(LIGHT.shape, 30)), model=model)
    assert (result.labels == 1).all()
    assert result.warnings == []


def test_strokes_on_a_dimmer_image_are_corrected_with_it():
    images, seeds = [photograph(1, 500), photograph(0.5, 500)], 2 * (RADIUS < 3) + (RADIUS > 14)
    model = fit_together(images, 2, seeds=[None, seeds], bias_correction=True, features="intensity")
    assert min(dice(segment(one, model=model).labels) for one in images) > 0.85


@pytest.mark.parametrize("frames", [5, 40])
def test_bleaching_is_warned_of_and_the_advice_helps(frames):
    series = np.stack([photograph(gain) for gain in np.geomspace(1, 0.3, frames)])
    result = segment(series, 2, time_axis=0)
    assert dice(result.labels[-1]) < 0.8
    assert "The last time point seems 0." in result.warnings[0]
    model = segment(series[0], 2, bias_correction=True).model
    assert dice(segment(series[-1], model=model).labels) > 0.85


def test_bleaching_is_found_in_a_chunked_series(tmp_path):
    series = da.stack([photograph(gain) for gain in (1, 0.9, 0.8, 0.3)], axis=2)
    result = segment_chunked(series, tmp_path / "a.zarr", 2, time_axis=2)
    assert "The last time point" in result.warnings[0]


def test_cells_that_multiply_are_not_taken_for_bleaching():
    lights = [np.where(np.arange(256) < edge, LIGHT, 30) for edge in (0, 64, 128, 256)]
    series = np.stack([photograph(light=light) for light in lights]).astype(float)
    assert segment(series, 2, time_axis=0).warnings == []
    series[0] = np.nan
    assert segment(series, 2, time_axis=0).warnings == []


@pytest.mark.parametrize("seed", range(3))
def test_faint_sharp_spots_have_their_own_models_exposure(seed):
    rng = np.random.default_rng(seed)
    shade = ndimage.gaussian_filter(rng.normal(size=CELLS.shape), 3)
    spots = shade > np.quantile(shade, 0.95)
    image = rng.normal((60 + 20 * spots) * np.linspace(0.9, 1.1, 256), 14)
    result = segment(image, 2, bias_correction=True)
    assert result.parameters["edges"] == "sharp"
    assert result.corrected.std() == pytest.approx(image.std(), rel=0.1)
    assert np.mean(result.labels == 2) == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("method", ["wrfcm", "fcm", "wrfcm-paper"])
def test_its_own_image_is_as_bright_as_any_model_of_it(rng, method):
    shade = ndimage.gaussian_filter(rng.normal(size=LIGHT.shape), 12)
    spots = RADIUS < 2
    image = rng.normal(100 + 25 * (shade > shade.std()) + 120 * spots, 6)
    result = segment(image, 2, method=method)
    assert result.alternatives or method != "wrfcm"
    for model in (result.model, *result.alternatives):
        assert segment(image, model=model).warnings == []
