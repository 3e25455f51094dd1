import numpy as np
import pytest

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import decay
from napari_wrfcm.lattice.labels import agreement


def test_decay_is_the_exponential():
    t = np.linspace(0, 20, 200, dtype=np.float32)
    np.testing.assert_allclose([decay(one) for one in t], np.exp(-t), rtol=2e-5)


@pytest.mark.parametrize("shape", [(9, 40), (5, 6, 7)])
def test_window_median_leaves_out_masked_pixels(rng, shape):
    x, mask = rng.normal(size=shape), rng.random(shape) > 0.3
    grid = Grid(mask, (1,) * len(shape))
    median = grid.unpack(grid.box_window(3).median(grid.pack(x[None])))[0]
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(np.where(mask, x, np.nan), 1, constant_values=np.nan), (3,) * len(shape)
    )
    expected = np.nanmedian(windows[mask].reshape(mask.sum(), -1), axis=1)
    np.testing.assert_allclose(median[mask], expected, atol=1e-6)


def test_agreement_counts_only_neighbours_inside_the_mask():
    owner = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 1]])
    grid = Grid(np.arange(9).reshape(3, 3) < 6, (1, 1))
    shares = agreement(grid, grid.pack(owner[None])[0].astype(np.uint8))
    assert grid.unpack(shares[None])[0, 1] == pytest.approx([1, 3 / 5, 1 / 3])
