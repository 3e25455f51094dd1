import numpy as np
import pytest
from scipy import ndimage
from sklearn.cluster import KMeans

from napari_wrfcm.stages.histogram import Histogram, flatness, quantiles


def pooled(values):
    ones = np.ones(values.shape, np.float32)
    return Histogram.of(np.float32(values), ones, ones[0], np.eye(len(values)))


def test_an_edge_is_not_flat(rng, grid, halves):
    image = rng.normal(ndimage.gaussian_filter(20.0 * halves, 2), 0.1)
    weights = flatness(grid.pick(grid.ring.range(grid.pack(image[None])))).reshape(64, 64)
    assert weights[:, 30:34].max() < 0.01 * weights[:, :20].mean()


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_k_means_agrees_with_scikit_learn(rng, channels):
    centres = 20 * np.arange(4)[:, None] + rng.uniform(0, 5, (4, channels))
    values = rng.normal(centres[rng.integers(4, size=8000)], 2)
    histogram = pooled(values.T)
    found, expected = (
        histogram.k_means(histogram.counts, 4, 0),
        KMeans(4, random_state=0).fit(values),
    )
    np.testing.assert_allclose(np.sort(found, 0), np.sort(expected.cluster_centers_, 0), atol=0.05)


def test_a_fixed_prototype_stays(rng):
    histogram = pooled(rng.normal(np.repeat([0, 30], 500))[None])
    found = histogram.k_means(histogram.counts, 2, 0, fixed=np.array([[25.0]]))
    assert found[:, 0] == pytest.approx([25, 0], abs=0.2)


def test_the_order_of_the_pixels_does_not_matter(rng):
    values = rng.normal(0, 9, (3, 999))
    np.testing.assert_allclose(pooled(values).points, pooled(values[:, ::-1]).points, atol=1e-9)


def test_outliers_leave_the_rest_its_bins(rng):
    histogram = pooled(np.r_[rng.uniform(0, 100, 9990), np.full(10, 1e4)][None])
    assert len(histogram.counts) > 15
    assert histogram.points.max() == 1e4


def test_the_pooled_covariance_is_that_of_the_pixels(rng):
    truth, covariance = np.arange(20_000) % 2, np.diag([9.0, 4, 4, 25, 16]) + 2
    values = rng.multivariate_normal(np.zeros(5), covariance, len(truth)) + 60 * truth[:, None]
    histogram = pooled(values.T)
    members = histogram.counts * ((histogram.points[:, 0] > 30) == np.c_[[False, True]])
    means, within = histogram.pooled(members)
    np.testing.assert_allclose(means, np.outer([0, 60], np.ones(5)), atol=0.2)
    np.testing.assert_allclose(within, covariance, atol=0.7)


def test_clean_classes_far_apart_still_have_a_covariance(rng):
    histogram = pooled(rng.uniform(0, 1e6, (5, 3))[:, np.arange(999) % 3])
    assert np.linalg.eigvalsh(histogram.pooled(np.diag(histogram.counts))[1]).min() > 0


def test_quantiles_follow_the_weights():
    values, owner = np.c_[[3.0, 1, 2, 3, 1, 2]], np.repeat([2, 0], 3)
    weights = np.array([1, 1, 1, 9.0, 1, 1])
    found = quantiles(values, weights, owner, [0, 0.5, 1], if_empty=np.full((3, 1), -1))
    assert found[..., 0].T.tolist() == [[1, 3, 3], [-1, -1, -1], [1, 2, 3]]
