import numpy as np

from napari_wrfcm.stages.prepare.shading import fit_bias


def test_a_ramp_is_removed_from_both_classes(rng, grid, halves):
    positions, box = (np.arange(64),) * 2, (slice(0, 64),) * 2
    x = grid.pack(rng.normal((20 + 20 * halves) * np.linspace(0.9, 1.1, 64)[:, None], 0.1)[None])
    bias = fit_bias(grid, x, positions, box, np.array([[20.0], [40]]))
    np.testing.assert_allclose(
        grid.unpack(bias.correct(grid, x, positions))[0], 20 + 20 * halves, atol=0.6
    )
