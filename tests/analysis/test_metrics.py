import numpy as np
import pytest
from sklearn import metrics

from napari_wrfcm import evaluate


def test_agrees_with_scikit_learn(rng):
    truth = rng.choice([0, 3, 4, 9], (50, 60), p=[0.5, 0.3, 0.15, 0.05])
    found = np.where(rng.random(truth.shape) < 0.3, rng.choice([0, 3, 4, 9], truth.shape), truth)
    mask = rng.random(truth.shape) < 0.8
    renumbered = (found * 7 + 5) % 11
    scores = evaluate(renumbered, truth, mask)

    true, predicted = truth[mask], found[mask]
    mcc = [metrics.matthews_corrcoef(true == c, predicted == c) for c in (0, 3, 4, 9)]
    assert scores.sa == pytest.approx(metrics.accuracy_score(true, predicted))
    assert scores.sds == pytest.approx(metrics.f1_score(true, predicted, average="macro"))
    assert scores.mcc == pytest.approx(np.mean(mcc))
    np.testing.assert_allclose(scores.class_mcc, mcc)
    np.testing.assert_allclose(scores.class_sa, metrics.recall_score(true, predicted, average=None))
    np.testing.assert_array_equal(scores.confusion, metrics.confusion_matrix(true, predicted))
    np.testing.assert_array_equal(scores.relabel(renumbered), found)


def test_matching_is_optimal_where_greedy_is_not():
    assert evaluate([1] * 9 + [2] * 4, [1] * 5 + [2] * 4 + [1] * 4).matching == {1: 2, 2: 1}


def test_spare_labels_and_missed_classes_count_as_errors():
    assert evaluate([1, 1, 2, 3, 3], [1, 1, 1, 2, 2]).confusion.tolist() == [[2, 0, 1], [0, 2, 0]]
    scores = evaluate([1, 1, 1, 1], [5, 5, 5, 6])
    assert (scores.sa, scores.class_sds[1], scores.mcc) == (0.75, 0, 0)


def test_nan_in_the_truth_is_outside():
    scores = evaluate([1, 2, 2, 1], [5, 7, np.nan, np.nan])
    assert (scores.sa, scores.classes.tolist()) == (1, [5, 7])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [1, 2, 3]), "shape of the truth"),
        (([1, 2], [1, 2], [1]), "shape of the mask"),
        (([1, 2], [1, 2], [0, 0]), "mask is empty"),
        (([1, 2], [1, 1.5]), "whole numbers"),
        (([1, 2], [np.nan, np.nan]), "NaN wherever"),
        ((np.arange(5000), np.ones(5000)), "not an intensity image"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(*arguments)
