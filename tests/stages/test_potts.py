import numpy as np

from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.stages.potts import Potts


def test_the_line_that_windows_make_is_removed(rng, grid, halves, clustered, noise_of):
    truth = 2 * halves
    truth[:, :8] = 1
    problem, step = clustered(rng.normal(8 * truth), 0, 8, 16)
    potts = Potts.fit(problem, step.memberships, noise_of(), None, fixed=False)
    u = potts.relabel(problem, step.memberships)
    assert (strongest(grid.unpack(step.memberships))[:, 31:33] == 1).any()
    np.testing.assert_array_equal(strongest(grid.unpack(u)), truth)
