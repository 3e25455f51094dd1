import numpy as np
import pytest

from napari_wrfcm.stages.classes.seeds import seeded_classes
from napari_wrfcm.stages.classes.start import StartOptions, initial_prototypes
from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.prepare.background import Background

ZEROS = Background(np.zeros(1), 1000, stands_out=True)


def start_of(values, classes, plateau=None, background=None, **options):
    return initial_prototypes(
        Histogram.of(values[None], plateau),
        classes,
        StartOptions(**options),
        known=seeded_classes(np.zeros(0), np.zeros((1, 0))),
        background=background,
    )


@pytest.mark.parametrize("rare_classes", [True, False])
def test_a_rare_class_beats_splitting_a_large_one(rng, rare_classes):
    values = rng.normal(np.repeat([0, 4, 10], [10_000, 30, 10_000]), 0.4)
    start = start_of(values, 3, rare_classes=rare_classes)
    assert (np.abs(start.prototypes - 4).min() < 0.3) == rare_classes


def test_a_small_plateau_beats_the_pixels_on_edges(rng):
    level = rng.normal(np.repeat([0, 40, 50], [5000, 5000, 200]), 0.4)
    values, plateau = np.r_[level, rng.uniform(0, 40, 3000)], np.repeat([1, 1e-4], [10_200, 3000])
    assert sorted(start_of(values, 3, plateau).levels[:, 0]) == pytest.approx([0, 40, 50], abs=0.3)


def test_a_large_background_is_a_class_that_is_not_clustered(rng):
    start = start_of(rng.normal(np.repeat([10, 20], 500), 0.4), 3, background=ZEROS)
    assert start.prototypes[start.background_class] == 0
    assert sorted(start.levels[:, 0]) == pytest.approx([10, 20], abs=0.3)


def test_it_joins_the_nearest_class_if_the_rest_needs_them_all(rng):
    start = start_of(rng.normal(np.repeat([30, 40], 500), 0.4), 2, background=ZEROS)
    assert sorted(start.levels[:, 0]) == pytest.approx([30, 40], abs=0.3)
    assert start.prototypes[start.background_class] == pytest.approx(30, abs=0.3)
