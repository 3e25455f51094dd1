import numpy as np

from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.stages.bias_field import FlatPixels
from napari_wrfcm.stages.rough_bias import rough_bias

Y, X = np.mgrid[:128, :128]
POSITIONS, CELLS = (np.arange(128),) * 2, Cells.over((slice(0, 128),) * 2, (1, 1))
STRIPES = X // 32
STEPS = 60.0 + 20 * STRIPES  # A fit without regions would take these for a ramp.


def corrected(image):
    x, cell = np.float32(image).reshape(1, -1), CELLS.index(POSITIONS).ravel()
    flat = FlatPixels.of(x, np.ones(X.size, np.float32), CELLS, cell)
    bias = rough_bias(flat, x, cell, STRIPES.ravel())
    return bias.remove(image[None], bias.on_lattice(POSITIONS))[0]


def test_steps_between_regions_are_no_field(rng):
    np.testing.assert_allclose(corrected(image := rng.normal(STEPS)), image, 1e-6)


def test_what_varies_within_regions_is_the_field(rng):
    image = rng.normal(STEPS * (1 + 0.1 * np.sin(Y / 30)), 0.3)
    assert (corrected(image).std(axis=0) < 0.25 * image.std(axis=0)).all()
