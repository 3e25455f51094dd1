import numpy as np
import pytest
import zarr
from skimage.measure import regionprops_table

from napari_wrfcm import measure
from napari_wrfcm.analysis import measures


def test_figures_are_exact_across_blocks_on_a_large_offset(rng, monkeypatch):
    monkeypatch.setattr(measures, "BLOCK", 100)
    labels, channels = rng.choice([0, 1, 4], (30, 30)), rng.normal(1e9, 1, (2, 30, 30))
    channels[0, :2] = np.nan
    figures = measures.class_figures(labels, channels)
    assert [one.label for one in figures] == [1, 4]
    for label, pixels, share, mean, spread in figures:
        assert (pixels, share) == (np.sum(labels == label), np.mean(labels[labels > 0] == label))
        np.testing.assert_allclose(
            mean, np.nanmean(channels[:, labels == label], axis=1), rtol=1e-14
        )
        np.testing.assert_allclose(
            spread, np.nanstd(channels[:, labels == label], axis=1), rtol=1e-6
        )


def test_the_table_agrees_with_scikit_image(rng):
    labels, image = rng.choice([0, 2, 70_000], (6, 20, 20)), rng.normal(size=(6, 20, 20))
    table = measure(labels, image, spacing=(2, 0.5, 0.25))
    properties = "label", "area", "intensity_mean", "intensity_std"
    theirs = regionprops_table(labels, image, properties, spacing=(2, 0.5, 0.25))
    assert list(table) == ["label", "pixels", "size", "share", "mean", "spread"]
    np.testing.assert_allclose(table[["label", "size", "mean", "spread"]].T, list(theirs.values()))
    assert table["share"].sum() == pytest.approx(1)


def test_each_time_point_has_every_class():
    labels = np.array([[[1, 1], [2, 0]], [[2, 2], [2, 2]]])
    image = np.stack([labels * 10.0, labels * -1.0])
    table = measure(
        labels, image, channel_axis=0, time_axis=1, spacing=(3, 1), names=["a", "b", "c"]
    )
    assert table[["time", "label", "name", "size"]].to_numpy().tolist() == [
        [0, 1, "a", 6],
        [0, 2, "b", 3],
        [0, 3, "c", 0],
        [1, 1, "a", 0],
        [1, 2, "b", 12],
        [1, 3, "c", 0],
    ]
    np.testing.assert_array_equal(table["mean_1"], [-1, -2, np.nan, np.nan, -2, np.nan])


def test_zarr_arrays_are_measured_by_chunk(rng):
    labels, image = rng.integers(0, 4, (20, 20), np.uint8), rng.normal(size=(20, 20))
    stored = [zarr.create_array({}, data=array, chunks=(7, 9)) for array in (labels, image)]
    np.testing.assert_allclose(measure(*stored), measure(labels, image))


def test_without_an_image_or_any_class():
    assert measure(np.eye(3, dtype=bool)).to_dict("records") == [
        {"label": 1, "pixels": 3, "size": 3, "share": 1}
    ]
    assert measure(np.zeros((3, 3), int), np.ones((3, 3))).shape == (0, 6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"image": np.ones((3, 4))}, "same grid"),
        ({"image": np.ones((3, 3, 3))}, "channel_axis"),
        ({"spacing": (1, 1, 1)}, "2 positive numbers"),
        ({"labels": np.eye(3) / 2}, "whole numbers"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        measure(**{"labels": np.eye(3)} | arguments)
