import pytest

from napari_wrfcm.stages.tuning import tune


@pytest.fixture
def tuned(rng, halves, problem_of, noise_of):
    def tuned(contrast, rate=0.0, **options):
        problem = problem_of(rng.normal(contrast * halves), 0, contrast)
        return tune(problem, problem.x, noise_of(rate), **options)

    return tuned


def test_neighbours_count_for_more_as_classes_grow_faint(tuned):
    faint, clear = tuned(1.5), tuned(10)
    assert (faint.window, clear.window) == (5, 3)
    assert faint.neighbour_weight > 10 * clear.neighbour_weight


def test_the_weights_reject_pixels_only_under_impulses(tuned):
    assert tuned(5, rate=0.1).xi > tuned(5).xi == 0


def test_what_the_user_gives_stays(tuned):
    assert tuned(5, phi=3.0).phi == 3
