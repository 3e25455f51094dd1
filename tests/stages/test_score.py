import itertools

import numpy as np
import pytest

from napari_wrfcm.stages.score import score


def plain_score(x, labels, prototypes):
    """The equations of docs/method.md, for ``(axes, y, x)``."""
    ends = [(np.s_[..., :-2, :], np.s_[..., 2:, :]), (np.s_[..., :-2], np.s_[..., 2:])]
    a, b = (np.concatenate([labels[end[k]].ravel() for end in ends]) for k in (0, 1))
    steps = np.hstack([(x[first] - x[second]).reshape(len(x), -1) for first, second in ends])
    classes = range(len(prototypes))
    ratio, border = np.zeros((2, len(classes), len(classes)))
    for i, j in itertools.permutations(classes, 2):
        along = np.abs((prototypes[j] - prototypes[i]) @ steps)
        across = ((a == i) & (b == j)) | ((a == j) & (b == i))
        inside = [along[(a == k) & (b == k)].mean() for k in (i, j)]
        ratio[i, j], border[i, j] = along[across].mean() / np.sqrt(np.prod(inside)), across.sum()
    size = np.bincount(np.r_[a, b])
    leaving = border.sum(axis=1) / size / (1 - size / size.sum())
    return np.average(np.log(ratio + np.eye(len(classes))), 1, border), -np.log(leaving), size


def test_the_kernel_follows_the_equations(rng, grid):
    labels = np.add.outer(np.arange(64) // 16, np.arange(64) // 16) % 3
    prototypes = rng.normal(0, 9, (3, 2))
    x = rng.normal(np.moveaxis(prototypes[labels], -1, 0))
    found = score(grid, grid.pack(x), labels.ravel(), prototypes)
    contrast, coherence, size = plain_score(x, labels, prototypes)
    np.testing.assert_allclose(found[:2], (contrast, coherence), atol=0.03)
    expected = contrast.min() + np.average(coherence, weights=np.sqrt(size))
    assert found.total == pytest.approx(expected, abs=0.03)


def test_a_rare_class_with_edges_beats_a_split_of_noise(rng, grid, halves):
    truth = 2 * halves
    truth[10:16, 10:16] = 1
    image = rng.normal(6.0 * truth)
    split = np.digitize(image, [0, 6])
    true, false = (
        score(grid, grid.pack(image[None]), one.ravel(), np.c_[[0.0, 6, 12]])
        for one in (truth, split)
    )
    assert true.total > false.total + 1
    assert false.coherence[0] == pytest.approx(0.4, abs=0.2)
