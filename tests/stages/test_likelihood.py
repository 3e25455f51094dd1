import numpy as np
import pytest
from scipy.stats import gamma

from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.stages.likelihood import Likelihood


def test_clipping_does_not_bias_a_prototype(rng, noise_of):
    owner = np.repeat([0, 1], 5000)
    x = rng.normal(np.array([-9.5, 10])[owner]).clip(-10)[None]
    start = np.array([[-9.0], [9]])
    likelihood = Likelihood.fit(x, owner, np.ones(len(owner)), start, noise_of(), fixed=False)
    assert likelihood.prototypes[:, 0] == pytest.approx([-9.5, 10], abs=0.08)
    np.testing.assert_array_equal(strongest(likelihood.evidence(x)), owner)


def test_the_long_tail_of_speckle_is_about_as_likely_as_it_is_common(rng, noise_of):
    owner = np.repeat([0, 1], 20_000)
    x = rng.gamma(3, np.array([0.6, 2])[owner])[None]
    start = np.array([[1.8], [6]])
    likelihood = Likelihood.fit(x, owner, np.ones(len(owner)), start, noise_of(), fixed=True)
    values = np.array([[0.8, 2, 4, 5]])
    expected = gamma.logpdf(values[0], 3, scale=0.6) - gamma.logpdf(values[0], 3, scale=2)
    assert np.subtract(*likelihood.evidence(values)) == pytest.approx(expected, rel=0.3)
