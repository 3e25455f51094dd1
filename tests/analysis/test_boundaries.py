import numpy as np
import pytest
from medpy.metric.binary import hd95
from scipy import ndimage

from napari_wrfcm.analysis.boundaries import boundary_distance


@pytest.mark.parametrize("spacing", [(1, 1), (0.3, 2), (3, 0.5, 1.2)])
def test_it_agrees_with_medpy(rng, spacing):
    found, true = (
        ndimage.gaussian_filter(rng.normal(size=[40] * len(spacing)), 3) > 0 for _ in "ab"
    )
    expected = hd95(found, true, spacing)
    assert boundary_distance(found, true, np.diag(spacing)) == pytest.approx(expected)


def test_no_distance_is_measured_across_time():
    square, nothing = np.pad(np.ones((4, 4), bool), 4), np.zeros((12, 12), bool)
    assert (
        boundary_distance(np.stack([square, nothing]), np.stack([nothing, square]), np.eye(2))
        == np.inf
    )
    assert (
        boundary_distance(np.stack([square, nothing]), np.stack([square, nothing]), np.eye(2)) == 0
    )
