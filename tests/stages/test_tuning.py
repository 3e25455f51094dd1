from dataclasses import replace

import numpy as np
import pytest

from napari_wrfcm.stages.tuning import tune


@pytest.fixture
def tuned(rng, halves, problem_of, noise_of):
    def tuned(contrast, rate=0.0, threshold=np.inf, **options):
        problem = problem_of(rng.normal(contrast * halves), 0, contrast)
        return tune(
            replace(problem, outlier_threshold=threshold), problem.x, noise_of(rate), **options
        )

    return tuned


def test_neighbours_count_for_more_as_classes_grow_faint(tuned):
    faint, clear = tuned(1.5), tuned(10)
    assert (faint.window, clear.window) == (5, 3)
    assert faint.neighbour_weight > 10 * clear.neighbour_weight


def test_pixels_are_rejected_only_under_impulses_or_as_outliers(tuned):
    assert tuned(5, rate=0.1).xi > tuned(5, threshold=5).xi > tuned(5).xi == 0


def test_what_the_user_gives_stays(tuned):
    assert tuned(5, phi=3.0).phi == 3
