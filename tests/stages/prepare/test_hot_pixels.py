import numpy as np

from napari_wrfcm.stages.prepare.hot_pixels import repair_hot_pixels


def test_a_lone_pixel_is_repaired_and_an_object_stays(grid):
    expected = np.full((1, 64, 64), 100.0)
    expected[0, 30:32, 30:32] = 5000
    image = expected.copy()
    image[0, 9, 9] = 5000
    np.testing.assert_array_equal(grid.unpack(repair_hot_pixels(grid, grid.pack(image))), expected)
