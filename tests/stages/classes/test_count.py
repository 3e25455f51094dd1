import numpy as np
import pytest

from napari_wrfcm.stages.classes.count import count_classes


@pytest.mark.parametrize("classes", [1, 2, 4])
def test_each_mode_is_a_class(rng, grid, classes):
    image = rng.normal(6 * (np.arange(64) * classes // 64), 0.4, (1, 64, 64))
    assert count_classes(grid, grid.pack(image), seed=0) == classes
