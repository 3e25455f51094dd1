import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.classes.priors import prior_classes, prior_evidence, tipped


def test_a_map_that_is_blurred_and_misplaced_still_finds_its_level(rng):
    thin = np.arange(4000) % 100 < 8
    likely = ndimage.gaussian_filter(np.roll(thin, 2) * 1.0, 5)
    maps = np.stack([1 - likely, likely, np.full(4000, 0.1)])
    known = prior_classes(rng.normal(10.0 * thin)[None], np.ones(4000), maps)
    assert known.numbers.tolist() == [1, 2]  # An even map places no class.
    assert known.levels[:, 0] == pytest.approx([0, 10], abs=0.5)


def test_priors_tip_only_the_pixels_in_doubt():
    u = np.float32([[0.55, 0.99, 0.55, 0], [0.45, 0.01, 0.45, 0]])
    after = tipped(u, prior_evidence(np.float32([[1, 1, 0, 1], [9, 9, 0, 9]]), 0.3))
    assert after[0, 0] < 0.5 < 0.95 < after[0, 1]
    np.testing.assert_allclose(after[:, 2:], u[:, 2:], atol=1e-6)
