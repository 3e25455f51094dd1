import numpy as np
import pytest

from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.jit import decay
from napari_wrfcm.lattice.labels import agreement
from napari_wrfcm.lattice.window_kernels import median_network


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


@pytest.mark.parametrize("shape", [(30, 40), (9, 10, 11)])
def test_ring_median_and_range_leave_out_masked_pixels(rng, shape):
    x, mask = rng.normal(size=shape), rng.random(shape) > 0.4
    grid = Grid(mask, (1,) * len(shape))
    field = grid.pack(x[None])
    around = np.where(grid.inside > 0, field[0], np.nan)[grid.index[:, None] + grid.ring.offsets]
    alone = np.isnan(around).all(axis=1)
    around[alone] = x[mask][alone, None]
    median, spread = map(grid.pick, grid.ring.median_and_range(field))
    np.testing.assert_allclose(median[0], np.nanmedian(around, axis=1), atol=1e-6)
    np.testing.assert_array_equal(spread[0], np.nanmax(around, axis=1) - np.nanmin(around, axis=1))
    np.testing.assert_array_equal(grid.pick(grid.ring.range(field)), spread)


@pytest.mark.parametrize("count", [2, 3, 4, 8, 9, 18, 25, 27, 81, 125])
def test_the_network_puts_the_middle_ranks_in_place(rng, count):
    values = rng.random((count, 500))
    expected = np.sort(values, axis=0)[[count // 2 - 1, (count - 1) // 2, count // 2]]
    rows, (swaps, middle) = np.vstack([values, np.zeros(500)]), median_network(count)
    for p, q, spare in swaps:
        rows[[spare, q]] = np.sort(rows[[p, q]], axis=0)
    np.testing.assert_array_equal(rows[middle], expected)


def test_threads_change_no_window(rng):
    mask = rng.random((600, 700)) > 0.1
    one, three = (Grid(mask, (1, 1), threads=threads) for threads in (1, 3))
    field = one.pack(rng.normal(size=(1, *mask.shape)))
    np.testing.assert_array_equal(one.ring.sum(field), three.ring.sum(field))
    np.testing.assert_array_equal(one.ring.median(field), three.ring.median(field))


def test_agreement_counts_only_neighbours_inside_the_mask():
    owner = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 1]])
    grid = Grid(np.arange(9).reshape(3, 3) < 6, (1, 1))
    shares = agreement(grid, grid.pack(owner[None])[0].astype(np.uint8))
    assert grid.unpack(shares[None])[0, 1] == pytest.approx([1, 3 / 5, 1 / 3])
