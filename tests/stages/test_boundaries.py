import numpy as np
import pytest

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.stages.boundaries import Boundaries

PROTOTYPES = np.array([[0.0], [100], [200]])


def labels_of(values, prototypes, spreads):
    grid = Grid(np.ones((1, values.shape[1]), bool), (1, 1))
    boundaries = Boundaries.between(prototypes, spreads)
    u = grid.pick(boundaries.memberships(grid, grid.pack(values[:, None]), 2))
    assert (boundaries.owners(values.T) == u.argmax(axis=0)).mean() > 0.999
    np.testing.assert_allclose(u.sum(axis=0), 1, atol=1e-5)
    return u.argmax(axis=0)


@pytest.mark.parametrize(
    ("spreads", "thresholds"),
    [([0, 0, 0], [50, 150]), ([10, 30, 30], [25, 150]), ([0, 900, 0], [20, 180])],
)
def test_a_boundary_lies_nearer_to_the_tighter_class(spreads, thresholds):
    values = np.arange(-500, 700) + 0.5
    labels = labels_of(values[None], PROTOTYPES, np.c_[spreads])
    np.testing.assert_array_equal(labels, np.searchsorted(thresholds, values))


def test_equal_spreads_give_the_nearest_colour(rng):
    colours, prototypes = rng.uniform(0, 90, (3, 2000)), 80 * np.eye(4, 3)
    nearest = np.linalg.norm(colours - prototypes[..., None], axis=1).argmin(axis=0)
    assert (labels_of(colours, prototypes, 0 * prototypes) == nearest).mean() > 0.999


def test_a_remote_class_has_a_boundary_with_the_nearest():
    prototypes = np.c_[[0.0, 5, 10, 1e4]]
    assert labels_of(prototypes.T, prototypes, 0 * prototypes).tolist() == [0, 1, 2, 3]


def test_a_class_with_a_near_twin_still_ends_halfway_to_the_next():
    prototypes = np.array([[0.0], [0.01], [10]])
    owners = Boundaries.between(prototypes, 0 * prototypes).owners(np.array([[4.0], [6], [9]]))
    assert (owners == 2).tolist() == [False, True, True]
