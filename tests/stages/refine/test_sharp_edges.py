import numpy as np

from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.stages.refine.sharp_edges import SharpEdges


def test_the_rim_that_windows_make_is_removed(rng, grid, halves, clustered, noise_of):
    truth = 2 * halves
    truth[:, :8] = 1
    problem, step = clustered(rng.normal(8 * truth), 0, 8, 16)
    u, _ = SharpEdges.fit(problem, step, noise_of(), None).refine(problem, step)
    assert (strongest(grid.unpack(step.memberships))[:, 31:33] == 1).any()
    np.testing.assert_array_equal(strongest(grid.unpack(u)), truth)
