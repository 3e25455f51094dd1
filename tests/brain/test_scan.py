import numpy as np
import pytest

from napari_wrfcm.brain.scan import Scan


@pytest.mark.parametrize("step", [2, 3, 4])
def test_coarser_voxels_lie_where_their_parts_did(step):
    scan = Scan(np.zeros((13, 14, 15)), np.eye(4))
    for axis, position in enumerate(np.indices(scan.data.shape)):
        coarse = scan.with_data(position).coarsened(step)
        places = coarse.positions(np.ones(coarse.data.shape, bool))
        np.testing.assert_allclose(places[:, axis], coarse.data.ravel())
