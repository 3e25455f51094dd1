import numpy as np
import pytest

from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.stages.likelihood import Likelihood


def test_clipping_does_not_bias_a_prototype(rng, noise_of):
    owner = np.repeat([0, 1], 5000)
    x = rng.normal(np.array([-9.5, 10])[owner]).clip(-10)[None]
    start = np.array([[-9.0], [9]])
    likelihood = Likelihood.fit(x, owner, np.ones(len(owner)), start, noise_of(), fixed=False)
    assert likelihood.prototypes[:, 0] == pytest.approx([-9.5, 10], abs=0.08)
    np.testing.assert_array_equal(strongest(likelihood.evidence(x)), owner)
