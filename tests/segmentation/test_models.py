"""One set of classes for many images."""

import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_wrfcm import add_noise, load_model, open_segmentation, segment, segment_chunked
from napari_wrfcm.phantoms import brain_phantom, flat_phantom

LEVELS = np.array([20, 90, 165, 235])
COLOURS = np.array([[200, 40, 40], [40, 160, 60], [60, 90, 220], [230, 220, 90]])
TRUTH = np.unique(flat_phantom(4, 128)[1], return_inverse=True)[1].reshape(128, 128)
NOISES = {
    "clean": {"gaussian": 0},
    "gaussian": {"gaussian": 15},
    "mixed": {"poisson": True, "gaussian": 30, "impulse": 0.2},
}
VERSION_1 = {
    "format": "napari-wrfcm classes",
    "version": 1,
    "classes": [
        {
            "label": label,
            "name": name,
            "prototype": [level],
            "spread": [0.0],
            "peak": [level],
            "width": [4.0],
            "is_thick": False,
            "is_constant": False,
        }
        for label, name, level in [(1, "grain", 165.0), (2, "=pore ü", 20.0)]
    ],
    "color_space": "native",
    "limits": [0.0, 255.0],
    "bias_correction": False,
    "edges": "sharp",
    "has_outliers": False,
    "strays": 0.0,
}
VERSION_2 = {
    "format": "napari-wrfcm classes",
    "version": 2,
    "classes": [
        {"mode" if key == "peak" else key: value for key, value in one.items()}
        for one in VERSION_1["classes"]
    ],
    "axes": [],
    "color_space": "native",
    "limits": [0.0, 255.0],
    "bias_correction": False,
    "edges": "sharp",
    "unlike_share": 0.0,
}


def picture(classes=(0, 1, 2, 3), levels=LEVELS, noise="gaussian"):
    """Return an image in which the phantom's four regions are of these classes, and its labels."""
    truth = np.take(classes, TRUTH)
    return add_noise(np.uint8(levels[truth]), **NOISES[noise], rng=sum(classes)), truth + 1


@pytest.fixture(scope="module")
def model():
    return segment(picture()[0], 4).model


@pytest.mark.parametrize("classes", [(1, 1, 2, 3), (0, 0, 3, 3), (0, 1, 2, 2), (2, 2, 2, 2)])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("edges", ["sharp", "gradual"])
def test_an_image_that_lacks_classes_keeps_the_numbers(classes, noise, edges):
    model = segment(picture(noise=noise)[0], 4, edges=edges).model
    image, truth = picture(classes, noise=noise)
    result = segment(image, model=model)
    assert np.mean(result.labels == truth) > (0.93 if noise == "mixed" else 0.995)
    assert np.array_equal(result.prototypes, model.prototypes)
    assert (len(result.memberships), result.model, result.warnings) == (4, model, [])


def test_its_own_image_gets_the_same_labels(brain):
    image, truth = brain
    first = segment(image, 3, mask=truth > 0, bias_correction=True)
    again = segment(image, model=first.model, mask=truth > 0)
    np.testing.assert_array_equal(again.labels, first.labels)
    assert again.bias_field is not None
    assert segment(image, model=first.model, bias_correction=False).bias_field is None


def test_the_noise_is_measured_anew(model):
    image, truth = picture(noise="mixed")
    result = segment(image, model=model)
    assert result.parameters["impulse_rate"] == pytest.approx(0.2, abs=0.05)
    assert np.mean(result.labels == truth) > 0.97


def test_bias_correction_measures_the_field_and_the_gain(model):
    image, truth = picture((1, 1, 2, 2))
    gain = 0.85 * np.linspace(0.75, 1.25, 128) * np.ones((128, 1))
    result = segment(image * gain, model=model, bias_correction=True)
    assert np.mean(result.labels == truth) > 0.995
    assert np.median(abs(result.bias_field / gain - 1)) < 0.04
    assert result.warnings == []


def test_a_large_gain_is_evened_out_and_reported(model):
    image, truth = picture()
    result = segment(image * 12.0, model=model, bias_correction=True)
    assert np.mean(result.labels == truth) > 0.995
    assert "12 times as bright" in result.warnings[0]


@pytest.mark.parametrize("exposure", [0.01, 0.2, 40])
def test_air_does_not_decide_the_gain(exposure):
    clean, truth = brain_phantom((40, 56, 48))
    first, second = (add_noise(np.pad(clean, 8), rician=4, rng=seed) for seed in (0, 1))
    model = segment(first, 4, bias_correction=True).model
    labels = segment(exposure * second, model=model).labels
    assert np.mean((labels == np.pad(truth, 8) + 1)[np.pad(truth, 8) > 0]) > 0.85


@pytest.mark.parametrize(
    "image",
    [
        picture(levels=np.array([20, 90, 128, 235]))[0],
        picture(levels=0.7 * LEVELS)[0],
        picture(levels=0.7 * LEVELS, noise="mixed")[0],
        picture()[0] + 1000.0,
        picture()[0] / 255,
    ],
    ids=["new phase", "darker", "darker under impulses", "offset", "other units"],
)
def test_an_unlike_image_is_warned_of(model, image):
    assert "does not resemble" in segment(image, model=model).warnings[0]


def test_a_stripped_volume_serves_each_of_its_slices(brain):
    image, truth = brain
    stripped = np.pad(image * (truth > 0), [(1, 0), (0, 0), (0, 0)])
    whole = segment(stripped, 4)
    for plane, labels in zip(stripped, whole.labels, strict=True):
        assert np.mean(segment(plane, model=whole.model).labels == labels) > 0.96
    noisy_air = add_noise(stripped[20], rician=8)
    assert np.mean(segment(noisy_air, model=whole.model).labels[stripped[20] == 0] == 1) > 0.95


def test_the_colour_space_and_the_channel_axis_follow_the_model():
    model = segment(picture(levels=COLOURS)[0], 4, channel_axis=-1, color_space="lab").model
    numbers = [np.linalg.norm(model.prototypes - colour, axis=1).argmin() + 1 for colour in COLOURS]
    image, truth = picture((1, 1, 2, 2), COLOURS)
    result = segment(np.moveaxis(image, -1, 0), model=model)
    assert np.mean(result.labels == np.take(numbers, truth - 1)) > 0.995
    assert (result.parameters["color_space"], result.parameters["channel_axis"]) == ("lab", 0)


def test_seeded_numbers_are_kept():
    image, truth = picture()
    seeds = np.where(np.indices(truth.shape).sum(axis=0) % 17 == 0, 5 - truth, 0)
    other, truth = picture((0, 0, 2, 2))
    labels = segment(other, model=segment(image, 4, seeds=seeds).model).labels
    assert np.mean(labels == 5 - truth) > 0.995


def test_other_methods_give_and_take_a_model():
    image, truth = picture((1, 1, 2, 2))
    model = segment(picture()[0], 4, method="fcm").model
    for method in ("wrfcm", "fcm", "flicm"):
        assert np.mean(segment(image, model=model, method=method).labels == truth) > 0.97


def test_the_parameters_repeat_the_run(model):
    image = picture((1, 1, 2, 3))[0]
    result = segment(image, model=model)
    again = segment(image, **json.loads(json.dumps(result.parameters)))
    assert np.array_equal(again.labels, result.labels)


def test_chunks_take_a_model_and_the_store_keeps_it(model, tmp_path):
    image, named = picture((1, 1, 2, 3))[0], model.named({2: "b"})
    stored = segment_chunked(image, tmp_path / "a.zarr", model=named)
    assert np.array_equal(stored.labels[:], segment(image, model=model).labels)
    assert (stored.class_sizes[0], open_segmentation(tmp_path / "a.zarr").model) == (0, named)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n_classes": 3}, "has 4 classes, not 3"),
        ({"init": LEVELS}, "Leave init out"),
        ({"model": "classes.json"}, "load_model"),
        ({"image": np.ones((9, 9, 3)), "channel_axis": -1}, "1 channel, but the image has 3"),
    ],
)
def test_a_conflict_is_named(model, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        segment(**{"image": picture()[0], "model": model} | arguments)


def test_saving_keeps_everything(model, tmp_path):
    named = model.named(["a", "größe", "<b>", ""])
    named.save(tmp_path / "classes.json")
    assert load_model(tmp_path / "classes.json") == named != model
    with pytest.raises(ValueError, match="each of the 4"):
        model.named(["a"])


def test_version_1_opens_and_is_saved_as_version_2(tmp_path):
    (path := tmp_path / "classes.json").write_text(json.dumps(VERSION_1), "utf-16")
    model = load_model(path)
    image, truth = picture((0, 0, 2, 2))
    assert np.mean(segment(image, model=model).labels == np.where(truth == 1, 2, 1)) > 0.995
    model.save(path)
    assert (json.loads(path.read_text()), model.names) == (
        VERSION_2,
        ("grain", "=pore ü"),
    )


@pytest.mark.parametrize("channels", [1, 3])
def test_the_spreads_of_version_1_place_the_boundary_as_they_did(rng, channels):
    content = copy.deepcopy(VERSION_1) | {"edges": "gradual"}
    for one, spread in zip(content["classes"], (30.0, 10.0), strict=True):
        one |= {key: one[key] * channels for key in ("prototype", "peak", "width")}
        one["spread"] = [spread] * channels
    ramp = np.tile(np.arange(200.0), (40, 1))
    image = rng.normal(ramp, 0.3, (channels, *ramp.shape))
    labels = segment(image, model=content, channel_axis=0).labels
    assert (labels == 2).sum(axis=1).mean() == pytest.approx(20 + (165 - 20) / 4, abs=1)


def test_a_class_that_is_absent_does_not_line_the_edges_of_the_others(model):
    truth = np.take([0, 0, 3, 3], TRUTH)
    blurred = add_noise(ndimage.gaussian_filter(LEVELS[truth] * 1.0, 1), gaussian=8)
    assert np.isin(segment(blurred, model=model).labels, [2, 3]).mean() < 0.002


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_lowest_float_as_padding_does_not_merge_the_classes(dtype):
    image = (picture()[0] / 255).astype(dtype)
    image[:2] = np.finfo(dtype).min
    first = segment(image, 4)
    assert np.mean(first.labels[2:] == picture()[1][2:]) > 0.995
    np.testing.assert_array_equal(segment(image, model=first.model).labels, first.labels)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 2', '"version": 3', "Update napari-wrfcm"),
        ('"version": 2', '"version": "2"', 'must be the number 2, not "2"'),
        ('"axes": []', '"axes": [1]', "list of lists"),
        ('"axes": []', '"axes": [[0]]', "not all be zero"),
        ('"axes": []', '"axes": [[1], [2]]', "one value an axis"),
        ("wrfcm classes", "wrfcm parameters", "its format is"),
        ('"label": 2', '"label": 1', "once each"),
        ('"prototype": [20.0]', '"prototype": [20, 3]', "one value a channel"),
        ('"prototype": [20.0]', '"prototype": [NaN]', "prototype must be a number"),
        ('"edges"', '"edge"', "Did you mean 'edges'"),
        ('"grain"', "7", "must be text"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, old, new, cause):
    (path := tmp_path / "classes.json").write_text(json.dumps(VERSION_2).replace(old, new))
    with pytest.raises(ValueError, match=f"classes.json.*{cause}"):
        load_model(path)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)


@settings(max_examples=600)
@given(st.data())
def test_any_value_in_a_model_works_or_raises_value_error(data):
    content = copy.deepcopy(data.draw(st.sampled_from([VERSION_1, VERSION_2 | {"axes": [[2.0]]}])))
    part = data.draw(st.sampled_from([content, *content["classes"]]))
    part[data.draw(st.sampled_from(list(part)))] = data.draw(
        SCALARS | st.lists(SCALARS, max_size=2)
    )
    try:
        result = segment(picture()[0][::4, ::4], model=content)
    except ValueError as error:
        cause = str(error)
    else:
        assert np.allclose(result.memberships.sum(axis=0), 1, atol=1e-3)
        return
    assert "model" in cause
