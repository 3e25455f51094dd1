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


def is_thick(grid, truth):
    x = grid.pack(ndimage.gaussian_filter(10.0 * truth, 1.2)[None])
    return thick_classes(grid, x, PROTOTYPES).tolist()


def test_small_spots_are_thick_and_so_line_no_edge(grid, halves):
    truth = 2 * halves
    for y in range(4, 60, 12):
        truth[y : y + 7, 6:13] = truth[y : y + 7, 48:55] = 1
    assert is_thick(grid, truth) == [False, True, False]


def test_a_class_whose_sides_never_meet_is_thick_for_the_images_in_which_they_do(grid):
    truth = np.tile(np.repeat([0, 1, 2], (20, 24, 20)), (64, 1))
    truth[:32, 28:44] = 2  # Here it is a layer, but a wide one.
    assert is_thick(grid, truth) == [False, True, False]


def test_a_layer_that_thins_out_is_not_thick(grid):
    y, x = np.indices((64, 64))
    truth = (x > 30).astype(int) + (x > 32 + y // 11)
    assert is_thick(grid, truth) == [False, False, False]


@pytest.mark.parametrize("has_dim_spots", [False, True])
def test_spots_without_a_pure_pixel_are_thick_but_rings_alone_are_not(grid, has_dim_spots):
    truth = np.zeros((64, 64))
    for y in range(4, 60, 12):
        truth[y : y + 4, 6:10] = truth[y : y + 4, 20:24] = 1.3 * has_dim_spots
        truth[y : y + 5, 48:53] = 2
    assert is_thick(grid, truth) == [False, has_dim_spots, False]
