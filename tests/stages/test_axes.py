import numpy as np
from scipy import ndimage

from napari_wrfcm.stages.axes import candidate_axes


def test_hue_comes_before_shade_in_the_first_set(rng, grid, halves):
    shade, hue = np.ones(3) / 3**0.5, np.array([1, 0, -1]) / 2**0.5
    texture = ndimage.gaussian_filter(rng.normal(0, 100, halves.shape), 1)
    image = rng.normal(np.multiply.outer(shade, texture) + np.multiply.outer(hue, 12 * halves))
    first = [
        axes[0] / np.linalg.norm(axes[0]) for axes in candidate_axes(grid, grid.pack(image), 2)
    ]
    assert min(abs(first[0] @ hue), abs(first[1] @ shade)) > 0.95


def test_many_bands_give_few_axes(rng, grid):
    field = grid.pack(rng.normal(size=(40, 64, 64)))
    assert [axes.shape for axes in candidate_axes(grid, field, 7)] == [(7, 40)] * 2
