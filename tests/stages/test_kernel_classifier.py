import numpy as np
import pytest
from scipy.spatial.distance import cdist

from napari_wrfcm.stages.kernel_classifier import TAILS, KernelClassifier, class_shares


@pytest.mark.parametrize("classes", [2, 3])
def test_the_kernel_computes_the_equation(rng, classes):
    owner = np.arange(300) % classes
    features = rng.normal(owner, 1, (7, 300)).astype(np.float32)
    fitted = KernelClassifier.fit(features, owner, features, values=2)

    t = (features.T - fitted.centre) / fitted.scale
    z = fitted.weight * t / (1 + t**2) ** 0.25
    squares = cdist(z, fitted.prototypes, "sqeuclidean")
    expected = fitted.coefficients @ np.column_stack([np.exp(-squares), z, np.ones(300)]).T
    for i, whitening in enumerate(np.split(fitted.whitenings, classes)):
        white = (features[:2].T - fitted.means[i]) @ whitening.T
        expected[i] -= (TAILS + 2) / 2 * np.log1p(np.square(white).sum(axis=1) / TAILS)
    log_odds, nearest = fitted.log_odds(features)
    np.testing.assert_allclose(log_odds, expected, atol=5e-3)
    np.testing.assert_allclose(nearest, squares.min(axis=1), atol=1e-4)


def test_shares_are_those_of_the_image(rng):
    x = rng.normal(2 * (np.arange(20_000) % 5 == 0), 1)
    shares = class_shares(-np.square([x, x - 2]) / 2)
    assert shares == pytest.approx([0.8, 0.2], abs=0.06)
