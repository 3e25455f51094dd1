import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.stages.prepare.plateaus import slopes
from napari_wrfcm.stages.refine.averaging import Averaging, AveragingOptions
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges


def test_a_blurred_edge_is_cut_where_it_was(rng, grid, halves, clustered, noise_of):
    clean = ndimage.gaussian_filter(10.0 * halves, 2)
    problem, step = clustered(rng.normal(clean), 1, 9)
    averaging = Averaging.fit(problem, step, problem.x, noise_of(), AveragingOptions())
    slope = slopes(grid, averaging.apply(problem, step, problem.x))
    edges = GradualEdges.fit(problem, step, averaging, problem.x, slope, np.full((2, 1), np.nan), 2)
    u, denoised = edges.refine(problem, step)
    assert edges.levels[:, 0] == pytest.approx([0, 10], abs=0.2)
    assert (strongest(grid.unpack(u)) == halves).mean() > 0.995
    assert (grid.unpack(denoised) - clean).std() < 0.4
