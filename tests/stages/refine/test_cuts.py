import numpy as np
import pytest

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.refine.cuts import class_spreads, memberships

LEVELS = np.array([[0.0], [100], [200]])


def labels_of(values, levels, spreads):
    grid = Grid(np.ones((1, values.shape[1]), bool), (1, 1))
    u = grid.pick(memberships(grid, grid.pack(values[:, None]), levels, spreads, 2))
    np.testing.assert_allclose(u.sum(axis=0), 1, atol=1e-5)
    return u.argmax(axis=0)


@pytest.mark.parametrize(
    ("spreads", "cuts"),
    [([0, 0, 0], [50, 150]), ([10, 30, 30], [25, 150]), ([0, 900, 0], [20, 180])],
)
def test_a_cut_lies_nearer_to_the_tighter_class(spreads, cuts):
    values = np.arange(-500, 700) + 0.5
    labels = labels_of(values[None], LEVELS, np.c_[spreads])
    np.testing.assert_array_equal(labels, np.searchsorted(cuts, values))


def test_equal_spreads_give_the_nearest_colour(rng):
    colours, levels = rng.uniform(0, 90, (3, 2000)), 80 * np.eye(4, 3)
    nearest = np.linalg.norm(colours - levels[..., None], axis=1).argmin(axis=0)
    assert (labels_of(colours, levels, 0 * levels) == nearest).mean() > 0.999


def test_blur_is_no_spread_and_nor_is_that_of_a_darker_class():
    assert class_spreads(np.c_[[9, 5, 13]], np.c_[[0, 3, 5]], LEVELS)[:, 0].tolist() == [4, 4, 12]
