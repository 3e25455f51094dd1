import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm import segment

Y, X = np.mgrid[:96, :96]


def maps_of(truth, order, blur=2):
    """Blurred maps that lie one pixel off."""
    return np.stack(
        [ndimage.gaussian_filter(np.roll(truth == k, 1, -1) * 1.0, blur) for k in order]
    )


@pytest.mark.parametrize("method", ["wrfcm", "fcm-s1"])
def test_priors_number_the_classes(brain, method):
    image, truth = brain
    result = segment(image, "auto", method=method, mask=truth, priors=maps_of(truth, (3, 1, 2)))
    assert (result.labels == np.array([0, 2, 3, 1])[truth])[truth > 0].mean() > 0.85
    assert np.argsort(result.prototypes[:, 0]).tolist() == [1, 2, 0]


def test_their_scale_does_not_matter(brain):
    image, truth = brain
    maps = (255 * maps_of(truth, (1, 2, 3))).astype(np.uint8)
    whole, shares = (segment(image, 3, mask=truth, priors=p).labels for p in (maps, maps / 255))
    assert (whole != shares).mean() < 1e-4


@pytest.mark.parametrize("options", [{"edges": "sharp"}, {"edges": "gradual"}, {"refine": False}])
def test_priors_separate_classes_of_one_brightness(rng, options):
    truth = 1 + X // 32
    image = rng.normal(100 * (truth == 2), 10)
    labels = segment(image, 3, priors=maps_of(truth, (1, 2, 3)), **options).labels
    assert (labels == truth).mean() > 0.97


def test_their_weight_sets_how_far_they_overrule_the_image(rng):
    truth = 1 + (X > 48)
    image, maps = (
        ndimage.gaussian_filter(rng.normal(100 * truth, 20), 3),
        maps_of(1 + (X > 54), (1, 2)),
    )
    bright = [
        (segment(image, 2, priors=maps, prior_weight=w).labels == 2).sum() for w in (0, 0.3, 3)
    ]
    assert bright[0] == pytest.approx((truth == 2).sum(), abs=50)
    assert bright[0] > bright[1] > bright[2]


def test_even_priors_change_nothing(flat):
    labels = segment(flat[0], 4, priors=np.ones((4, *flat[0].shape))).labels
    np.testing.assert_array_equal(labels, segment(flat[0], 4).labels)


def test_a_map_may_name_the_stripped_background(brain):
    image, truth = brain
    result = segment(image * (truth > 0), 4, priors=maps_of(truth, (1, 2, 3, 0)))
    np.testing.assert_array_equal(result.labels == 4, truth == 0)


def test_seeds_come_before_priors_and_one_set_serves_a_series(flat):
    image, truth = flat
    seeds = np.where((truth == 4) & (np.arange(128) % 9 == 0), 1, 0)
    maps = maps_of(truth, (1, 2, 3, 4))
    result = segment(np.stack([image, image]), 4, time_axis=0, seeds=seeds, priors=maps)
    assert result.prototypes[0] == pytest.approx(result.prototypes[3], abs=15)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda maps: maps[:3], "3 maps, but there are 4 classes"),
        (lambda maps: np.moveaxis(maps, 0, -1), "Put the classes first"),
        (lambda maps: np.log(maps + 0.01), "negative"),
        (lambda maps: maps * np.c_[[1, 0, 1, 1]][..., None], "class 2 is zero"),
    ],
)
def test_bad_priors(flat, spoil, message):
    with pytest.raises(ValueError, match=message):
        segment(flat[0], 4, priors=spoil(maps_of(flat[1], (1, 2, 3, 4))))
