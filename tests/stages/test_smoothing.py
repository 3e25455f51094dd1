import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.smoothing import measure_blend, scatter_axes, smooth


def test_noise_falls_and_the_edge_stays(rng, grid, halves):
    x = grid.pack(rng.normal(12 * halves)[None])
    error = grid.unpack(smooth(grid, x, x, passes=3))[0] - 12 * halves
    assert error.std() < 0.35
    assert np.abs(error[:, 31:33].mean(axis=0)).max() < 0.3


def test_detail_is_told_from_noise_of_any_strength(rng, grid, halves, noise_of):
    def blend(image, owner):
        return measure_blend(grid, grid.pack(image[None]), grid.place(owner.ravel()), noise_of())

    stripes = np.tile(np.arange(64) // 7 % 2, (64, 1))
    assert blend(rng.normal(3 * stripes, 1 + stripes), stripes) > 0.85
    for owner, least, most in ((stripes, 0, 0.5), (halves, 0.9, 1)):  # Only fine detail suffers.
        assert (
            least
            <= blend(rng.normal(ndimage.gaussian_filter(30.0 * owner, 0.7), 0.05), owner)
            <= most
        )


def test_only_what_outlasts_smoothing_is_scatter(rng, halves, histogram_of):
    def axes(image):
        histogram = histogram_of(rng.normal(image + 100 * halves))
        return scatter_axes(histogram, histogram.owners(np.c_[[0, 100]]))

    texture = ndimage.gaussian_filter(rng.normal(size=halves.shape), 3)
    assert axes(0) is None
    assert 1 / axes(5 * texture / texture.std()).item() == pytest.approx(2 * 5, rel=0.15)
