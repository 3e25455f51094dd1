import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import dilated, regions


@pytest.mark.parametrize(("depth", "count"), [(1, 2), (5, 6), (None, 6)])
def test_regions_join_only_slices_that_are_neighbours(depth, count):
    mask = np.ones((3, 8, 8), bool)
    is_kept = np.indices(mask.shape)[2].ravel() != 4
    assert len(np.unique(regions(Grid(mask, (depth, 1, 1)), is_kept))) == count


@pytest.mark.parametrize("shape", [(40, 37), (12, 14, 13)])
def test_dilation_agrees_with_scipy_and_stays_in_the_mask(rng, shape):
    mask = rng.random(shape) < 0.6
    grid, marks = Grid(mask, (1,) * len(shape)), rng.random((2, *shape)) < 0.005
    found = grid.unpack(dilated(grid, grid.pack(marks) > 0, steps=3))
    ring = ndimage.generate_binary_structure(len(shape), 2)
    expected = [ndimage.binary_dilation(one & mask, ring, 3, mask) for one in marks]
    np.testing.assert_array_equal(found, expected)
