import numpy as np
import pytest

from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.stages.bias_field import FlatPixels

Y, X = np.mgrid[:128, :128]
POSITIONS, CELLS = (np.arange(128),) * 2, Cells.over((slice(0, 128),) * 2, (1, 1))
SQUARES = 60 + 40 * ((X // 16 + Y // 16) % 2)


def corrected(image, modes, flatness=True):
    x, weights = np.float32(image).reshape(1, -1), np.broadcast_to(flatness, X.shape).ravel()
    flat = FlatPixels.of(x, np.float32(weights), CELLS, CELLS.index(POSITIONS).ravel())
    bias = flat.fit(np.c_[modes] * 1.0)
    return bias, bias.remove(x, bias.on_lattice(POSITIONS).reshape(1, -1)).reshape(X.shape)


def test_an_even_image_gets_no_field(rng):
    assert not corrected(rng.normal(SQUARES, 0.3), [60, 100])[0].shifts.any()


@pytest.mark.parametrize("gain", [0.9 + Y / 640, 1 + 0.08 * np.sin(X / 14) * np.cos(Y / 17)])
def test_a_ramp_or_a_ripple_is_removed_from_both_classes(rng, gain):
    image = rng.normal(SQUARES * gain, 0.3)
    left = corrected(image, [60, 100])[1] - SQUARES
    assert left.std() < 0.25 * (image - SQUARES).std()


def test_a_stain_as_dark_as_the_ink_is_removed(rng):
    ink, stain = X % 16 < 2, 1 - 0.55 / (1 + np.exp((np.hypot(X - 40, Y - 50) - 35) / 5))
    _, even = corrected(rng.normal(np.where(ink, 100, 200) * stain, 0.3), [200], ~ink)
    assert even[ink].max() < even[~ink].min()


def test_the_field_grows_with_the_ramp_without_a_jump(rng):
    noisy, ramps = rng.normal(SQUARES, 1), np.linspace(0, 4, 81)
    fields = [corrected(noisy + ramp * Y / 127, [60, 100])[0] for ramp in ramps]
    found = np.array([np.ptp(field.on_lattice(POSITIONS)) for field in fields])
    assert (found[0], found[-1]) == (0, pytest.approx(4, rel=0.15))
    assert np.abs(np.diff(found)).max() < 0.3


def test_restoring_undoes_removing(rng):
    image = rng.normal(SQUARES * (0.9 + Y / 640), 0.3)
    bias, even = corrected(image, [60, 100])
    np.testing.assert_allclose(bias.restore(even[None], bias.on_lattice(POSITIONS))[0], image, 1e-5)


def test_a_patch_that_only_the_axes_take_for_another_class_bends_no_field(rng):
    modes, axes = np.array([[0.0, 8], [100, 0]]), np.diag([0.05, 1])
    image = modes.T[:, (X >= 40).astype(int)]
    image[:, np.hypot(Y - 64, X - 88) < 16] = [[90], [8]]
    x = np.float32(rng.normal(image, 0.3)).reshape(2, -1)
    flat = FlatPixels.of(x, np.ones_like(x[0]), CELLS, CELLS.index(POSITIONS).ravel())
    assert np.abs(flat.fit(modes, axes).shifts).max() < 1
