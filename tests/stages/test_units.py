import numpy as np
import pytest

from napari_wrfcm.stages.units import Calibration, Units, robust_limits


def test_one_unit_is_one_sigma_in_every_channel():
    units = Units.between(np.array([0.0, -1]), np.array([510.0, 1]), joint=False, lab=False)
    zero = np.zeros(2)
    calibration = Calibration.of(units, np.array([5, 25.5]), zero, zero + 255)
    values = np.array([[255, 265], [0, 0.2]])
    np.testing.assert_allclose(calibration.from_image(values), [[0, 1], [0, 1]], atol=1e-5)
    np.testing.assert_allclose(calibration.to_image(np.array([[0, 1], [0, 1]])), values, atol=1e-5)


def test_a_wild_value_does_not_stretch_the_range():
    low, high = robust_limits(np.r_[np.linspace(0, 1, 999), 1e9][None])
    assert (low[0], high[0]) == pytest.approx((0, 1), abs=0.01)
