import numpy as np
import pytest
from scipy import ndimage

from napari_wrfcm.stages.guidance import seeded_classes
from napari_wrfcm.stages.partitions import partitions

NOTHING = seeded_classes(np.zeros(0), np.zeros((1, 0)))


@pytest.mark.parametrize("rare_classes", [False, True])
def test_a_later_start_finds_a_rare_class(rng, halves, histogram_of, rare_classes):
    image = halves * np.linspace(60, 100, 64)[:, None]
    image[9:12, 9:12] = 200
    found = partitions(histogram_of(rng.normal(image)), 3, NOTHING, 0, rare_classes=rare_classes)
    is_found = [one.prototypes.max() > 190 for one in found]
    assert (is_found[0], is_found[-1]) == (False, rare_classes)


def test_the_next_local_optimum_is_a_start(rng, histogram_of):
    image = rng.normal(np.tile(np.arange(64) * 3 // 64 * 20, (64, 1)))
    best, second = partitions(histogram_of(image), 2, NOTHING, 0, rare_classes=False)
    assert sorted(one.prototypes.mean() > 20 for one in (best, second)) == [False, True]


def test_a_spread_is_variation_and_not_blur(rng, halves, histogram_of):
    def spreads(image):
        plain = next(partitions(histogram_of(rng.normal(image)), 2, NOTHING, 0, rare_classes=True))
        return plain.spreads[np.argsort(plain.prototypes[:, 0]), 0]

    varied = halves * np.linspace(100, 160, 64)[:, None]
    assert spreads(varied) == pytest.approx([0, 19], abs=2)
    lines = ndimage.gaussian_filter(300.0 * (np.indices(halves.shape)[1] % 16 < 2), 1)
    assert spreads(lines) == pytest.approx([0, 0], abs=1)


def test_seeds_fix_a_prototype_in_every_start(rng, halves, histogram_of):
    known = seeded_classes(np.array([2]), np.array([[17.0]]))
    for one in partitions(histogram_of(rng.normal(20 * halves)), 2, known, 0, rare_classes=True):
        assert one.prototypes[:, 0] == pytest.approx([17, 0], abs=0.3)
