import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.edges import has_mixed_edges, leaves_only_noise


@pytest.mark.parametrize("blur", [0, 3])
def test_blur_is_noticed(rng, grid, halves, blur):
    x = grid.pack(rng.normal(ndimage.gaussian_filter(10.0 * halves, blur))[None])
    owner = grid.place(halves.ravel())
    assert leaves_only_noise(grid, x, owner) == (not blur)
    assert has_mixed_edges(grid, x, owner, np.c_[[0, 10]]) == bool(blur)
