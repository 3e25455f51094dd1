import numpy as np
import pytest

from napari_wrfcm import correct_labels


def balls(rng, ndim, noise=10, spacing=1):
    """Return an image of two like balls, and where each is. The labels will miss both."""
    shape = (60, 150)
    at = np.indices((*[60 // spacing] * (ndim - 2), *shape)) * 1.0
    at[: ndim - 2] *= spacing
    near, far = (np.linalg.norm(at.T - [*[30] * (ndim - 1), x], axis=-1).T < 16 for x in (30, 120))
    return rng.normal(50 + 60 * (near | far), noise), near, far


def stroke_in(region, label=2):
    strokes = np.zeros(region.shape, np.uint8)
    strokes[(len(region) // 2,) * (region.ndim - 2)][29:32, 25:35] = label
    return strokes


@pytest.mark.parametrize(("ndim", "spacing"), [(2, 1), (3, 1), (3, 4)])
@pytest.mark.parametrize("noise", [0, 15])
def test_a_stroke_mends_its_region_up_to_the_edges_and_no_other(rng, ndim, spacing, noise):
    image, near, _ = balls(rng, ndim, noise, spacing)
    labels = np.ones(image.shape, np.uint8)
    mended = correct_labels(labels, image, stroke_in(near), spacing=(spacing, 1, 1)[-ndim:]) == 2
    assert mended[near].mean() > 0.85
    assert mended[~near].sum() < 0.05 * near.sum()
    assert not mended[..., 60:].any()
    assert (labels == 1).all()


@pytest.mark.parametrize("seed", range(6))
def test_an_object_with_a_wrong_label_of_its_own_keeps_no_rim(seed):
    image, near, far = balls(np.random.default_rng(seed), 2)
    mended = correct_labels(1 + 4 * (near | far), image, stroke_in(near))
    assert np.mean(mended[near] == 2) > 0.98
    np.testing.assert_array_equal(mended[~near], (1 + 4 * far)[~near])


def test_it_spreads_only_through_the_labels_that_it_covers(rng):
    image, near, _ = balls(rng, 2)
    labels = np.where(np.arange(60)[:, None] < 36, 7, 9) * np.ones(150, int)
    mended = correct_labels(labels, image, stroke_in(near))
    assert (mended[labels == 9] == 9).all()
    assert (mended[near & (labels == 7)] == 2).mean() > 0.95


def test_without_edges_a_longer_stroke_reaches_farther_but_not_far(rng):
    image, labels = rng.normal(size=(200, 200)), np.ones((200, 200), int)
    areas = []
    for length in (1, 10, 60):
        strokes = np.zeros_like(labels)
        strokes[100, 70 : 70 + length] = 2
        areas.append(np.count_nonzero(correct_labels(labels, image, strokes) == 2))
    assert 1 <= areas[0] < areas[1] < areas[2] < 0.1 * labels.size


def test_a_stroke_of_the_present_label_holds_a_flood_back(rng):
    image, near, _ = balls(rng, 2)
    strokes = stroke_in(near)
    strokes[40:43, 25:35] = 1
    mended = correct_labels(np.ones(image.shape, int), image, strokes)
    assert (mended[22, 30], mended[39, 30], mended[44, 30]) == (2, 1, 1)


def test_any_channel_may_show_the_edge(rng):
    image, near, _ = balls(rng, 2)
    colours = np.stack([rng.normal(0, 1e4, image.shape), image * 1e-6 + 5, 0 * image])
    mended = correct_labels(np.zeros(image.shape, int), colours, stroke_in(near), channel_axis=0)
    assert np.mean((mended == 2) == near) > 0.99


@pytest.mark.parametrize(
    ("dtype", "label", "expected"),
    [(np.uint8, 2, np.uint8), (np.int32, 70_000, np.int32), (np.uint8, 300, np.int64)],
)
def test_labels_keep_their_type_if_they_can(rng, dtype, label, expected):
    image, near, _ = balls(rng, 2)
    mended = correct_labels(np.ones(near.shape, dtype), image, stroke_in(near, 1) * np.int64(label))
    assert (mended.dtype, mended[30, 40]) == (expected, label)


@pytest.mark.parametrize("spoil", [np.zeros_like, lambda x: x * np.nan, lambda x: x * 1e30])
@pytest.mark.parametrize("width", [0, 1, 75])
def test_the_painted_pixels_always_take_their_label(rng, spoil, width):
    image, strokes = spoil(balls(rng, 2)[0]), np.zeros((60, 150), int)
    strokes[:width, :width] = 2
    mended = correct_labels(np.ones_like(strokes), image, strokes)
    assert (mended[strokes > 0] == 2).all()
    assert width or (mended == 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.zeros((8, 9, 3))}, "give its channel_axis"),
        ({"strokes": np.zeros((9, 8))}, "shape of the strokes"),
        ({"strokes": np.full((8, 9), 0.5)}, "whole numbers"),
        ({"strokes": np.full((8, 9), -1)}, "label -1"),
        ({"spacing": (1, 2, 3)}, "spacing must be 2"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        correct_labels(**dict.fromkeys(("labels", "image", "strokes"), np.ones((8, 9))) | arguments)


@pytest.mark.parametrize("noise", [2, 8, 20])
def test_a_small_patch_is_mended_up_to_its_edge(noise):
    labels = np.ones((80, 80), np.uint8)
    labels[20:36, 10:26] = 3
    strokes = np.zeros_like(labels)
    strokes[27:30, 14:22] = 1
    image = np.random.default_rng(0).normal(60 * labels, noise)
    assert np.count_nonzero(correct_labels(labels, image, strokes) == 3) <= 4  # its corners
