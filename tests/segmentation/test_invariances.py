"""What the manual promises that a result does not depend on, on images that hypothesis draws."""

from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_wrfcm import _threads, segment
from napari_wrfcm.phantoms import flat_phantom
from napari_wrfcm.segmentation import scene

ROUND_OFF = 1e-3  # the share of labels that may differ, since a pixel can lie right on a cut


@st.composite
def cases(draw):
    """An image of noisy, perhaps blurred regions, and the arguments to segment it with."""
    classes, seed = draw(st.integers(2, 4)), draw(st.integers(0, 99))
    clean = flat_phantom(classes, 80, seed)[0][: draw(st.integers(60, 80))].astype(float)
    clean = ndimage.gaussian_filter(clean, draw(st.sampled_from([0, 1])))
    image = np.random.default_rng(seed).normal(clean, draw(st.integers(2, 20)))
    return image, {"n_classes": classes, "bias_correction": draw(st.booleans())}


def labels(image, arguments, **more):
    return segment(image, **arguments, **more).labels


@given(cases(), st.floats(-12, 12), st.floats(-1e4, 1e4))
def test_units(case, exponent, offset):
    image, arguments = case
    converted = (image + offset) * 10**exponent
    assert (labels(converted, arguments) != labels(image, arguments)).mean() < ROUND_OFF


@given(cases(), st.sampled_from([np.flipud, np.fliplr, np.transpose, np.rot90]))
def test_orientation(case, turn):
    image, arguments = case
    assert (labels(turn(image), arguments) != turn(labels(image, arguments))).mean() < ROUND_OFF


@given(cases(), st.floats(1e-6, 1e6))
def test_the_unit_of_length(case, unit):
    image, arguments = case
    scaled = labels(image, arguments, spacing=(2 * unit, unit))
    np.testing.assert_array_equal(scaled, labels(image, arguments, spacing=(2, 1)))


@given(cases(), st.floats())
def test_what_lies_outside_the_mask(case, value):
    image, arguments = case
    mask = np.add.outer(np.arange(len(image)), np.arange(80)) > 25
    filled = labels(np.where(mask, image, value), arguments, mask=mask)
    np.testing.assert_array_equal(filled, labels(image, arguments, mask=mask))


@given(cases(), st.integers(600, 3000), st.integers(1, 4))
def test_tiles_and_threads(case, pixels, threads):
    with (
        mock.patch.object(scene, "TILE_PIXELS", pixels),
        mock.patch.object(_threads, "thread_count", return_value=threads),
    ):
        tiled = labels(*case)
    assert (tiled != labels(*case)).mean() < ROUND_OFF
