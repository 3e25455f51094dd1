import numpy as np
import pytest

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.stages.histogram import Histogram, flatness
from napari_wrfcm.stages.noise import Noise
from napari_wrfcm.stages.smoothing import smooth


@pytest.fixture
def grid():
    """A plane of 64 x 64 pixels, with no mask."""
    return Grid(np.ones((64, 64), bool), (1, 1), reach=2)


@pytest.fixture
def halves():
    """Class 0 on the left of that plane, and class 1 on the right."""
    return np.tile(np.arange(64) // 32, (64, 1))


@pytest.fixture
def noise_of():
    """Describe the noise of one channel, in its own units."""
    return lambda rate=0.0: Noise(*np.array([[1], [rate], [0], [-10], [30]], float))


@pytest.fixture
def problem_of(grid):
    """Pose a plane, in units of its noise, for clustering."""

    def pose(image, *prototypes):
        one, start = np.ones(1), np.array(prototypes, float)[:, None]
        return Problem(grid, grid.pack(image[None]), start, 0 * start + 1, 0 * one, one, one)

    return pose


@pytest.fixture
def clustered(problem_of):
    """Return a plane's problem, and WRFCM's last step on it."""

    def cluster(image, *prototypes):
        problem = problem_of(image, *prototypes)
        return problem, Wrfcm(phi=250, xi=0, max_num_iter=5).solve(problem).last

    return cluster


@pytest.fixture
def histogram_of(grid):
    """Smooth a plane, in units of its noise, and pool it."""

    def pool(image):
        x = grid.pack(image[None])
        x = smooth(grid, x, x, passes=2)
        slope = grid.pick(grid.ring.range(x))
        return Histogram.of(grid.pick(x), slope, flatness(slope), np.ones((1, 1)))

    return pool
