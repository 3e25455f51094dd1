import numpy as np
import pytest

from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.stages.prepare.shading import fit_bias

Y, X = np.mgrid[:128, :128]
POSITIONS, CELLS = (np.arange(128),) * 2, Cells.over((slice(0, 128),) * 2, (1, 1))
SQUARES = 60 + 40 * ((X // 16 + Y // 16) % 2)


def corrected(image, levels, plateau=True):
    x, weights = np.float32(image).reshape(1, -1), np.broadcast_to(plateau, X.shape).ravel() * 1.0
    bias = fit_bias(x, weights, CELLS, CELLS.index(POSITIONS).ravel(), np.c_[levels] * 1.0)
    return bias, bias.remove(x, bias.shift(POSITIONS).reshape(1, -1)).reshape(X.shape)


def test_an_even_image_gets_no_field(rng):
    assert not corrected(rng.normal(SQUARES, 0.3), [60, 100])[0].shifts.any()


@pytest.mark.parametrize("gain", [0.9 + Y / 640, 1 + 0.08 * np.sin(X / 14) * np.cos(Y / 17)])
def test_a_ramp_or_a_ripple_is_removed_from_both_classes(rng, gain):
    image = rng.normal(SQUARES * gain, 0.3)
    left = corrected(image, [60, 100])[1] - SQUARES
    assert left.std() < 0.25 * (image - SQUARES).std()


def test_a_stain_as_dark_as_the_ink_is_removed(rng):
    ink, stain = X % 16 < 2, 1 - 0.55 / (1 + np.exp((np.hypot(X - 40, Y - 50) - 35) / 5))
    _, even = corrected(rng.normal(np.where(ink, 100, 200) * stain, 0.3), [100, 200], ~ink)
    assert even[ink].max() < even[~ink].min()
