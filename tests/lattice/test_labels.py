import numpy as np
import pytest

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import regions


@pytest.mark.parametrize(("depth", "count"), [(1, 2), (5, 6), (None, 6)])
def test_regions_join_only_slices_that_are_neighbours(depth, count):
    mask = np.ones((3, 8, 8), bool)
    is_kept = np.indices(mask.shape)[2].ravel() != 4
    assert len(np.unique(regions(Grid(mask, (depth, 1, 1)), is_kept))) == count
