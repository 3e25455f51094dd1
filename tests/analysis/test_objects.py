import numpy as np
import pytest
from painting import discs
from scipy import ndimage
from skimage import draw, measure

from napari_wrfcm import label_objects, measure_objects
from napari_wrfcm.analysis.object_scores import score_objects


@pytest.mark.parametrize("radius", [8, 15, 60])
def test_touching_discs_are_parted_at_any_scale(radius):
    centres = radius * np.array([(2, 2), (2, 3.9), (3.65, 2.95), (6, 6)])
    truth = discs((8 * radius,) * 2, centres, radius)
    objects = label_objects(truth > 0)
    assert np.unique(objects).tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(objects > 0, truth > 0)
    assert score_objects(objects, truth).overlap > 0.9
    assert label_objects(truth > 0, split=False).max() == 2


def test_small_pairs_are_parted_beside_a_giant():
    small = [(y, x + gap) for y in range(20, 200, 30) for x in (20, 60) for gap in (0, 11)]
    mask = (discs((200, 260), small, 6) > 0) | (discs((200, 260), [(100, 170)], 70) > 0)
    assert label_objects(mask).max() == len(small) + 1


def test_rods_rings_and_objects_with_holes_stay_whole():
    mask = discs((200, 200), [(150, 40), (150, 140)], 24) > 0
    mask[draw.disk((150, 40), 3)] = mask[draw.disk((150, 140), 14)] = False
    for place, turn in enumerate((0.2, 0.8, 1.3)):
        mask[draw.ellipse(50, 40 + 60 * place, 30, 7, rotation=turn)] = True
    assert label_objects(mask).max() == 5


def test_balls_in_thick_slices_are_parted_and_measured_in_their_unit():
    spacing = (1.5, 0.5, 0.5)
    truth = discs((20, 60, 60), [(9, 15, 15), (19.5, 15, 15)], 6, spacing)
    table = measure_objects(label_objects(truth > 0, spacing), spacing=spacing)
    np.testing.assert_allclose(table["z"], [9, 19.5], atol=0.5)
    np.testing.assert_allclose(table["diameter"], 12, rtol=0.05)
    np.testing.assert_allclose(table["surface"], 4 * np.pi * 36, rtol=0.1)
    assert (table["sphericity"] > 0.9).all()


def test_specks_small_objects_and_those_on_the_border_can_go():
    mask = (discs((90, 90), [(3, 45), (45, 45)], 12) + discs((90, 90), [(75, 20)], 6)) > 0
    mask[80, 80] = True
    assert label_objects(mask).max() == 3
    np.testing.assert_array_equal(label_objects(mask, min_size=0) > 0, mask)
    assert label_objects(mask, (0.5, 0.5), min_size=40).max() == 2
    assert not label_objects(mask, drop_border=True)[:20].any()
    assert label_objects(mask[None], drop_border=True).max() == 2


def test_each_time_point_has_objects_of_its_own():
    frame = discs((40, 60), [(20, 15), (20, 45)], 8) > 0
    series = np.stack([frame, 0 * frame, frame], axis=-1)
    objects = label_objects(series, time_axis=-1)
    image = np.stack([series * [1, 2, 3], series * 10])
    table = measure_objects(objects, image, channel_axis=0, time_axis=3)
    columns = table[["time", "label", "mean_0", "mean_1"]].to_numpy().tolist()
    assert columns == [[0, 1, 1, 10], [0, 2, 1, 10], [2, 3, 3, 10], [2, 4, 3, 10]]


def test_there_can_be_more_than_65535():
    mask = np.zeros((520, 520), bool)
    mask[::2, ::2] = True
    objects = label_objects(mask)
    np.testing.assert_array_equal(objects[mask], np.arange(260**2) + 1)
    assert measure_objects(objects)["label"].tolist() == objects[mask].tolist()


def test_the_figures_are_scikit_images():
    rng = np.random.default_rng(0)
    objects = measure.label(ndimage.gaussian_filter(rng.normal(size=(120, 120)), 3) > 0.05)
    image = rng.normal(size=(120, 120, 3))
    table = measure_objects(objects.astype(np.int64) * 10**9, image, (2, 2))
    for row, region in zip(table.itertuples(), measure.regionprops(objects, image), strict=True):
        values = image[objects == region.label][:, 1]
        assert row.label == region.label * 10**9
        assert (row.size, row.y / 2, row.x / 2) == pytest.approx(
            (4 * region.area, *region.centroid)
        )
        assert row.perimeter == pytest.approx(2 * region.perimeter_crofton)
        assert np.hypot(region.axis_major_length, 4 / 12**0.5) == pytest.approx(row.length / 2)
        assert np.hypot(region.axis_minor_length, 4 / 12**0.5) == pytest.approx(row.width / 2)
        assert row.on_border == bool({0, 120} & {*region.bbox})
        assert (row.mean_1, row.spread_1, row.min_1, row.max_1, row.total_1) == pytest.approx(
            (values.mean(), values.std(), values.min(), values.max(), values.sum())
        )


def test_a_disc_of_oblong_pixels_is_round():
    [row] = measure_objects(discs((40, 120), [(60, 60)], 45, (3, 1)), spacing=(3, 1)).itertuples()
    assert (row.perimeter, row.length, row.width) == pytest.approx((90 * np.pi, 90, 90), rel=0.03)
    assert row.circularity > 0.95


def test_values_that_are_not_finite_are_left_out():
    table = measure_objects([[1, 1, 1, 2]], [[2, np.inf, 4, np.nan]])
    np.testing.assert_array_equal(table["mean"], [3, np.nan])


@pytest.mark.parametrize("shape", [(9, 9), (1, 9), (4, 5, 6)])
def test_nothing_and_everything(shape):
    empty, full = (label_objects(np.full(shape, value)) for value in (0, 1))
    assert (full == 1).all()
    none, one = (measure_objects(objects, np.ones(shape)) for objects in (empty, full))
    assert (len(none), len(one), list(none)) == (0, 1, list(one))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: label_objects(np.ones((2, 3, 4, 5))), "Give its time_axis"),
        (lambda: label_objects(np.ones(5)), "2 or 3 spatial axes"),
        (lambda: label_objects(np.ones((5, 5)), (1, 1, 1)), "spacing must be 2"),
        (lambda: label_objects(np.ones((5, 5)), min_size=-1), "min_size"),
        (lambda: measure_objects([[0.5, 1]]), "whole numbers"),
        (lambda: measure_objects([[-1, 1]]), "from 1 up"),
        (lambda: measure_objects([[1, 1]], [[1, 1, 1]]), "shape"),
        (lambda: measure_objects(np.ones((3, 3)), np.ones((3, 3, 3))), "Give its channel_axis"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_objects_are_scored_one_by_one():
    truth = np.array([[7, 7, 7, 0, 2, 2, 3, 3, 0, 4, 4, 4, 4, 0, 5, 0]])
    found = np.array([[1, 1, 0, 0, 9, 9, 9, 9, 0, 2, 2, 3, 3, 0, 0, 8]])
    scores = score_objects(found, truth)
    assert scores[:6] == (5, 5, 1, 2 / 3, 1, 1)
    assert scores.f1 == 0.2
    np.testing.assert_array_equal(scores.errors, (found + truth > 0) & (truth != 7))
    assert score_objects(found, truth, scored=truth == 7).f1 == 1
