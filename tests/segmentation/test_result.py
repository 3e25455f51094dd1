"""Outputs that are computed only when they are read."""

import copy
import dataclasses
import gc
import pickle

import numpy as np
import pytest

from napari_wrfcm import segment
from napari_wrfcm.segmentation import scene
from napari_wrfcm.segmentation.prepared import Prepared

ARRAYS = "memberships", "denoised", "residual", "bias_field", "corrected"


@pytest.fixture(params=["in one piece", "in tiles"])
def arguments(request, brain, monkeypatch):
    image, truth = brain
    if request.param == "in tiles":
        monkeypatch.setattr(scene, "TILE_PIXELS", 40_000)
    seeds = truth * (np.arange(truth.shape[-1]) == 24)
    return {"image": image, "mask": truth > 0, "seeds": seeds}


def test_later_changes_to_any_array_reach_no_output(arguments):
    expected = copy.deepcopy(segment(n_classes=3, bias_correction=True, **arguments))
    result = segment(n_classes=3, bias_correction=True, **arguments)
    for array in (*arguments.values(), result.labels):
        array[:] = 0
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name))
        getattr(result, name)[:] = 0
    assert (result.warnings, result.model) == (expected.warnings, expected.model)


def test_a_result_pickles_and_copies_whole(arguments):
    result = segment(n_classes=3, **arguments)
    for other in (pickle.loads(pickle.dumps(result)), dataclasses.replace(result)):
        inside = arguments["mask"]
        assert np.array_equal(other.memberships.argmax(axis=0)[inside] + 1, result.labels[inside])
        assert isinstance(vars(other)["residual"], np.ndarray)


def test_a_hot_pixel_is_denoised_exactly(flat):
    image = flat[0].astype(np.float32)
    image[9, 9] = 1e30
    assert 0 < segment(image).denoised[9, 9] < 255


@pytest.mark.parametrize("bias_correction", [False, True])
def test_the_sample_is_freed_without_the_garbage_collector(rng, bias_correction):
    """It runs too seldom among a few large arrays, and a batch would grow with every file."""
    image = rng.normal(np.indices((64, 64))[0] // 32 * 60.0, 8)

    def samples():
        return sum(type(one) is Prepared for one in gc.get_objects())

    segment(image, 2, bias_correction=bias_correction)  # Compiling leaves cycles of its own.
    gc.collect()
    gc.disable()
    try:
        before = samples()
        segment(image, 2, bias_correction=bias_correction)
        assert samples() == before
    finally:
        gc.enable()


@pytest.mark.parametrize("options", [{}, {"bias_correction": True}, {"refine": False}])
def test_a_small_image_is_clustered_once_and_as_a_tile_would_be(brain, options):
    image, stages = brain[0][20], []
    whole = segment(image, 4, progress=lambda stage, _: stages.append(stage), **options)
    assert stages.count("Clustering") == whole.n_iter

    # With a masked margin the sample is no longer the whole image.
    mask = np.pad(np.ones(image.shape, bool), 3)
    framed = segment(np.pad(image, 3), 4, mask=mask, **options)
    np.testing.assert_allclose(framed.memberships[:, 3:-3, 3:-3], whole.memberships, atol=1e-4)
