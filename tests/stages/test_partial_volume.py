import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.lattice.labels import nearest, one_hot, strongest
from napari_wrfcm.stages.partial_volume import thick_classes, unmix

PROTOTYPES = np.array([[0.0], [10], [20]])


@pytest.mark.parametrize("widths", [(20, 22, 0, 22), (0, 30, 2, 32)])
def test_a_mixture_goes_and_a_class_that_is_only_a_layer_stays(grid, widths):
    truth = np.tile(np.repeat([1, 0, 1, 2], widths), (64, 1))
    x = grid.pack(ndimage.gaussian_filter(10.0 * truth, 1.2)[None])
    u = one_hot(nearest(x, PROTOTYPES), 3) * grid.inside
    assert (strongest(grid.unpack(u))[:, 25:] == 1).any()
    unmix(grid, x, u, PROTOTYPES, thick_classes(grid, x, PROTOTYPES))
    np.testing.assert_array_equal(strongest(grid.unpack(u)), truth)
