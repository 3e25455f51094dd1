import numpy as np
import pytest

from napari_wrfcm.stages.classes.seeds import seed_levels
from napari_wrfcm.stages.classes.start import StartOptions, initial_prototypes

NO_SEEDS = seed_levels(np.zeros(0), np.zeros((1, 0)))


@pytest.mark.parametrize("rare_classes", [True, False])
def test_a_rare_class_beats_splitting_a_large_one(rng, rare_classes):
    values = rng.normal(np.repeat([0, 4, 10], [10_000, 30, 10_000]), 0.4)[None]
    start = initial_prototypes(values, 3, StartOptions(rare_classes=rare_classes), seeds=NO_SEEDS)
    assert (np.abs(start.prototypes - 4).min() < 0.3) == rare_classes


def test_a_large_background_is_a_class_that_is_not_clustered(rng):
    values, background = rng.normal(np.repeat([10, 20], 500))[None], (np.zeros(1), 1000)
    start = initial_prototypes(values, 3, StartOptions(), seeds=NO_SEEDS, background=background)
    assert start.prototypes[start.background_class] == 0
    assert sorted(start.prototypes[start.clustered, 0]) == pytest.approx([10, 20], abs=0.3)
