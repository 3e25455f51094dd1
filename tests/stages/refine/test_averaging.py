import numpy as np
import pytest

from napari_wrfcm.stages.refine.averaging import Averaging, AveragingOptions

STRIPES = np.tile(np.arange(64) // 4 % 2, (64, 1))


@pytest.mark.parametrize(
    ("sigma", "options", "blend"),
    [(1, {}, 1), (0.3, {}, 0.33), (0.3, {"passes": 2}, 1), (0.3, {"sigma": 9}, 1)],
)
def test_smoothing_of_fine_detail_follows_the_noise_unless_it_is_set(
    rng, clustered, noise_of, sigma, options, blend
):
    problem, step = clustered(rng.normal(10.0 * STRIPES, sigma), 0, 10)
    found = Averaging.fit(problem, step, problem.x, noise_of(), AveragingOptions(**options))
    assert found.blend == pytest.approx(blend, abs=0.05)
