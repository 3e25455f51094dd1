import numpy as np

from napari_wrfcm.stages.prepare.smoothing import smooth, smooth_again


def test_noise_falls_and_the_edge_stays(rng, grid, halves):
    x = grid.pack(rng.normal(12 * halves)[None])
    error = grid.unpack(smooth_again(grid, smooth(grid, x, x), passes=2))[0] - 12 * halves
    assert error.std() < 0.35
    assert np.abs(error[:, 31:33].mean(axis=0)).max() < 0.3
