import numpy as np
import pytest

from napari_wrfcm.lattice.cells import MOST_CELLS, Cells


@pytest.mark.parametrize("shape", [(1, 7), (64, 90), (5, 300, 200), (3, 180, 200, 170)])
def test_cells_are_few_and_read_the_same_from_either_end(shape):
    cells = Cells.over(tuple(slice(0, n) for n in shape), (1,) * len(shape))
    index = cells.index(tuple(np.arange(n) for n in shape))
    assert index.max() + 1 == np.prod(cells.shape) <= MOST_CELLS
    np.testing.assert_array_equal(np.flip(index), index.max() - index)


def test_a_part_of_the_lattice_agrees_with_its_points(rng):
    cells = Cells.over((slice(10, 90), slice(0, 50)), (2, 1))
    field, positions = rng.normal(size=(2, *cells.shape)), (np.arange(40, 99), np.arange(3, 20))
    points = tuple(axis.ravel() for axis in np.meshgrid(*positions, indexing="ij"))
    np.testing.assert_allclose(
        cells.on_lattice(field, positions).reshape(2, -1), cells.at_points(field, points), atol=1e-9
    )
