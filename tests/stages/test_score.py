import itertools

import numpy as np
import pytest
from scipy import stats

from napari_wrfcm.stages.histogram import Histogram
from napari_wrfcm.stages.score import score


def scored(grid, x, labels):
    """Score any labels of ``(axes, y, x)``, with a bin for each pixel."""
    points, owner, ones = x.reshape(len(x), -1).T, labels.ravel(), np.ones(labels.size)
    axes, index = np.eye(len(x)), np.arange(labels.size)
    histogram = Histogram(axes, points, points, 0 * ones, ones, ones, index, 0 * axes)
    prototypes = np.array([points[owner == i].mean(axis=0) for i in range(owner.max() + 1)])
    return score(grid, grid.pack(x), histogram, owner, prototypes)


def plain_score(x, labels):
    """The equations of docs/method.md, for ``(axes, y, x)``."""
    prototypes = np.array([x[:, labels == i].mean(axis=1) for i in np.unique(labels)])
    total = np.cov(x.reshape(len(x), -1))
    within = np.cov(x.reshape(len(x), -1) - prototypes[labels.ravel()].T)
    ends = [(np.s_[..., :-2, :], np.s_[..., 2:, :]), (np.s_[..., :-2], np.s_[..., 2:])]
    a, b = (np.concatenate([labels[end[k]].ravel() for end in ends]) for k in (0, 1))
    steps = np.hstack([(x[first] - x[second]).reshape(len(x), -1) for first, second in ends])
    classes = range(len(prototypes))
    ratio, border = np.zeros((2, len(classes), len(classes)))
    for i, j in itertools.permutations(classes, 2):
        along = np.abs(np.linalg.solve(within, prototypes[j] - prototypes[i]) @ steps)
        across = ((a == i) & (b == j)) | ((a == j) & (b == i))
        inside = [along[(a == k) & (b == k)].mean() for k in (i, j)]
        ratio[i, j], border[i, j] = along[across].mean() / np.sqrt(np.prod(inside)), across.sum()
    size = np.bincount(np.r_[a, b])
    leaving = border.sum(axis=1) / size / (1 - size / size.sum())
    contrast = np.average(np.log(ratio + np.eye(len(classes))), 1, border)
    return contrast, 1 - leaving, size, np.log(np.linalg.det(total) / np.linalg.det(within)) / 4


def test_the_kernel_follows_the_equations(rng, grid):
    labels = np.add.outer(np.arange(64) // 16, np.arange(64) // 16) % 3
    x = rng.normal(np.moveaxis(rng.normal(0, 9, (3, 2))[labels], -1, 0))
    x[1] += 2 * x[0]  # so that the discriminants are not the lines between the prototypes
    found = scored(grid, x, labels)
    contrast, coherence, size, compactness = plain_score(x, labels)
    np.testing.assert_allclose(found[:2], (contrast, coherence), atol=0.03)
    assert found.compactness == pytest.approx(compactness, abs=0.03)
    soft_minimum = np.log(stats.pmean(np.exp(contrast), -4))
    expected = soft_minimum + 2 * np.average(coherence, weights=size**0.5) + compactness
    assert found.total == pytest.approx(expected, abs=0.06)


def test_a_rare_class_with_edges_beats_a_split_of_noise(rng, grid, halves):
    truth = 2 * halves
    truth[10:16, 10:16] = 1
    image = rng.normal(6.0 * truth)
    true, false = (scored(grid, image[None], one) for one in (truth, np.digitize(image, [0, 6])))
    assert true.total > false.total + 1
    assert false.coherence[0] == pytest.approx(1 / 3, abs=0.1)
