"""Strokes on only some classes are evidence in proportion to their size."""

import numpy as np
import pytest
from painting import strokes_on
from scipy import ndimage

from napari_wrfcm import add_noise, segment, segment_brain
from napari_wrfcm.phantoms import brain_phantom


@pytest.fixture(scope="module")
def scan():
    clean, truth = brain_phantom((40, 72, 64))
    image = add_noise(clean, rician=16)
    return image, truth, segment(image, 3, mask=truth > 0)


def some_of(where, count):
    chosen = np.zeros(where.shape, np.uint8)
    chosen.flat[np.flatnonzero(where)[:count]] = 1
    return chosen


@pytest.mark.parametrize("count", [1, 5, 15])
@pytest.mark.parametrize(("label", "taken_for"), [(1, 2), (2, 1), (2, 3), (3, 2)])
def test_a_few_wrongly_labelled_pixels_redefine_nothing(scan, label, taken_for, count):
    image, truth, plain = scan
    seeds = label * some_of((truth == label) & (plain.labels == taken_for), count)
    result = segment(image, 3, mask=truth > 0, seeds=seeds)
    assert np.mean((result.labels == plain.labels)[truth > 0]) > 0.99
    assert (result.labels[seeds > 0] == label).all()
    assert "renumbered" not in " ".join(result.warnings)


def test_a_dot_on_another_class_is_said_to_be_too_small(flat):
    image, truth = flat
    seeds = some_of(ndimage.binary_erosion(truth == 4, iterations=5) & (image > 250), 2)
    result = segment(image, 4, seeds=seeds)
    assert np.mean(result.labels == truth) > 0.98
    assert "painted 1 look like class 4, and are too few" in result.warnings[0]


def test_a_stroke_renumbers_the_classes_and_says_so(flat):
    image, truth = flat
    result = segment(image, 4, seeds=strokes_on(truth, [4]) // 4)
    assert np.mean(result.labels == truth % 4 + 1) > 0.98
    assert result.warnings == [
        "The strokes have renumbered the classes. From dark to bright they are now 2, 3, 4, 1."
    ]
    assert segment(image, 4, seeds=strokes_on(truth, [4])).warnings == []


def test_a_prototype_follows_its_stroke_by_degrees(scan):
    image, truth, plain = scan
    grey = plain.prototypes[1, 0]
    dim = (truth == 2) & (abs(image - (grey - 15)) < 3)
    results = (segment(image, 3, mask=truth > 0, seeds=2 * some_of(dim, n)) for n in (8, 70, 900))
    short, middling, long = (grey - one.prototypes[1, 0] for one in results)
    assert abs(short) < 1 < middling < long == pytest.approx(15, abs=2)


@pytest.mark.parametrize("value", [80, 150, 215])
def test_a_stroke_finds_a_small_faint_class(rng, value):
    distance = np.hypot(
        *(np.indices((256, 256)) - np.reshape([128, 60 + 130 * (value > 120)], (2, 1, 1)))
    )
    clean = np.where(distance < 10, value, 100.0 + 100 * (np.arange(256) > 128))
    image = rng.normal(ndimage.gaussian_filter(clean, 0.8), 10)
    found = segment(image, 3, seeds=3 * (distance < 4)).labels == 3
    assert 2 * found[distance < 10].sum() / (found.sum() + (distance < 10).sum()) > 0.8


def test_strokes_beyond_the_mask_are_counted(flat):
    image, truth = flat
    seeds = strokes_on(truth, every=20)
    mask = np.broadcast_to(np.arange(128) < 100, truth.shape)
    [said] = segment(image, 4, seeds=seeds, mask=mask).warnings
    assert said.startswith(f"{1 - mask[seeds > 0].mean():.0%} of the painted pixels lie outside")


@pytest.mark.parametrize(("count", "most"), [(21, 0.02), (3000, 1)])
def test_a_brains_numbers_never_change(head, count, most):
    plain = segment_brain(head[0])
    deep = ndimage.binary_erosion(plain.labels == 3, iterations=2)
    edge = (plain.labels == 3) & ~ndimage.binary_erosion(plain.labels == 3)
    result = segment_brain(head[0], seeds=2 * some_of(edge, count))
    assert np.mean(result.labels[deep] == 3) > 0.9
    assert result.volumes == pytest.approx(plain.volumes, rel=most)
