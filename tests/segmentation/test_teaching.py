"""Strokes on every class."""

import json
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np
import pytest
from painting import discs, strokes_on
from scipy import ndimage

from napari_wrfcm import add_noise, evaluate, fit_together, load_model, segment, segment_chunked
from napari_wrfcm.chunked import plan
from napari_wrfcm.phantoms import flat_phantom, texture_phantom
from napari_wrfcm.segmentation import predict, scene
from napari_wrfcm.segmentation.api import fulfil
from napari_wrfcm.segmentation.class_model import as_json
from napari_wrfcm.segmentation.request import Request

IMAGE, TRUTH = texture_phantom(256)
SEEDS = strokes_on(TRUTH)


@pytest.fixture(scope="module")
def taught():
    return segment(IMAGE, 3, seeds=SEEDS)


def accuracy(result, truth=TRUTH):
    return np.mean(result.labels == truth)


def test_texture_is_learnt_where_values_say_nothing(taught):
    assert accuracy(taught) > 0.93
    assert (taught.parameters["features"], taught.warnings) == ("texture", [])
    assert accuracy(segment(IMAGE, 3, seeds=SEEDS, features="intensity")) < 0.6


def test_the_result_keeps_its_shapes_and_units(taught):
    np.testing.assert_allclose(taught.memberships.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_array_equal(taught.memberships.argmax(axis=0) + 1, taught.labels)
    np.testing.assert_allclose(taught.denoised + taught.residual, IMAGE, atol=1e-3)
    np.testing.assert_allclose(taught.prototypes, [[128]] * 3, atol=10)
    np.testing.assert_array_equal(taught.labels[SEEDS > 0], SEEDS[SEEDS > 0])


def test_two_values_or_plain_noise_can_make_textures(rng):
    for image in (IMAGE > 135, rng.normal(128, np.take([0, 5, 15, 40], TRUTH))):
        result = segment(image, 3, seeds=SEEDS)
        assert (accuracy(result) > 0.85, result.warnings) == (True, [])


def test_brightness_is_a_texture_too():
    assert accuracy(segment(50 * TRUTH, 3, features="texture")) > 0.9


def test_another_method_says_that_it_sees_no_texture(taught):
    assert "only the method wrfcm" in segment(IMAGE, model=taught.model, method="fcm").warnings[0]


def test_impulses_do_not_pass_for_texture():
    assert accuracy(segment(add_noise(IMAGE, impulse=0.15), 3, seeds=SEEDS)) > 0.85


@pytest.mark.parametrize("color_space", ["native", "lab"])
def test_a_class_may_have_two_looks(rng, color_space):
    regions = flat_phantom(4, 192)[1]
    colours = np.array([[0, 0, 0], [200, 60, 60], [60, 200, 60], [60, 60, 200], [130, 130, 60]])
    image = rng.normal(ndimage.gaussian_filter(colours[regions] * 1.0, (1, 1, 0)), 10)
    truth = np.take([0, 1, 1, 2, 2], regions)
    seeds = np.take([0, 1, 1, 2, 2], strokes_on(regions, every=32))
    run = partial(segment, image, 2, seeds=seeds, channel_axis=-1, color_space=color_space)
    # Where red meets green it is olive, so only the insides can be told.
    inside = ndimage.maximum_filter(regions, 9) == ndimage.minimum_filter(regions, 9)
    assert (run().labels == truth)[inside].mean() > 0.97
    assert (run(features="intensity").labels == truth)[inside].mean() < 0.9


def test_flat_classes_have_no_texture_to_learn(flat):
    result = segment(flat[0], 4, seeds=strokes_on(flat[1], every=20))
    assert result.parameters["features"] == "intensity"
    assert accuracy(result, flat[1]) > 0.98


def test_texture_is_seen_across_slices(rng):
    """In each slice both halves are like noise. Only one repeats from slice to slice."""
    image, truth = rng.normal(size=(24, 48, 64)), np.ones((24, 48, 64), np.uint8)
    image[..., 32:], truth[..., 32:] = image[0, :, 32:], 2
    seeds = strokes_on(truth, every=20) * (np.arange(24) == 12)[:, None, None]
    assert accuracy(segment(image, 2, seeds=seeds), truth) > 0.85
    assert accuracy(segment(image, 2, seeds=seeds, slice_axis=0), truth) < 0.75


def test_nothing_outside_the_mask_counts(rng):
    mask = np.hypot(*(np.indices(IMAGE.shape) - 128)) < 110
    spoilt = np.where(mask, IMAGE, rng.integers(256, size=IMAGE.shape)).astype(np.uint8)
    first, second = (segment(x, 3, seeds=SEEDS * mask, mask=mask) for x in (IMAGE, spoilt))
    np.testing.assert_array_equal(first.labels, second.labels)
    assert not first.labels[~mask].any()


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (300, 1e7), (-1, 0)])
def test_units_do_not_matter(taught, gain, offset):
    assert accuracy(segment(IMAGE * float(gain) + offset, 3, seeds=SEEDS), taught.labels) > 0.985


def test_padding_may_be_a_class():
    padded, truth = np.pad(IMAGE, 40), np.pad(TRUTH, 40, constant_values=4)
    result = segment(padded, 4, seeds=strokes_on(truth))
    assert accuracy(result, truth) > 0.95
    assert accuracy(segment(IMAGE, model=result.model)) > 0.92


@pytest.mark.parametrize("painted", [(), (3,)])
def test_textures_are_found_without_every_stroke(painted):
    seeds = strokes_on(TRUTH, painted) if painted else None
    result = segment(IMAGE, 3, features="texture", seeds=seeds)
    assert evaluate(result.labels, TRUTH).sa > 0.85
    assert not painted or np.mean(result.labels[TRUTH == 3] == 3) > 0.85
    assert accuracy(segment(IMAGE, model=result.model), result.labels) > 0.995


@pytest.mark.parametrize("bias_correction", [False, True])
def test_its_model_and_its_parameters_give_its_labels_again(tmp_path, bias_correction):
    first = segment(IMAGE, 3, seeds=SEEDS, bias_correction=bias_correction)
    first.model.save(tmp_path / "classes.json")
    model = load_model(tmp_path / "classes.json")
    assert model == first.model
    for arguments in ({"model": model}, json.loads(json.dumps(first.parameters))):
        again = segment(IMAGE, seeds=SEEDS, **arguments)
        assert accuracy(again, first.labels) > 0.9995
        assert again.warnings == []


def test_the_model_serves_another_image(taught):
    image, truth = texture_phantom(200, rng=1)
    result = segment(image, model=taught.model)
    assert (accuracy(result, truth) > 0.9, result.warnings) == (True, [])
    assert accuracy(segment(image, model=taught.model, features="intensity"), truth) < 0.6


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.kron(IMAGE[:64, :64], np.ones((4, 4))), "unlike every stroke"),
        (IMAGE + 90.0, "unlike every stroke"),
        (np.stack([IMAGE] * 5), "taught in 2-D, but this image is seen in 3-D"),
    ],
)
def test_an_unlike_image_is_warned_of(taught, image, message):
    assert message in " ".join(segment(image, model=taught.model).warnings)


def test_another_pixel_size_is_warned_of():
    model = segment(IMAGE, 3, seeds=SEEDS, spacing=(0.5, 0.5)).model
    said = [segment(IMAGE, model=model, spacing=s).warnings for s in (None, (0.55, 0.55), (2, 2))]
    assert said[:2] == [[], []]
    assert "size (0.5, 0.5), but these are of size (2, 2)" in said[2][0]


def test_tiles_and_chunks_have_no_seams(taught, monkeypatch, tmp_path):
    whole = segment(IMAGE, model=taught.model)
    monkeypatch.setattr(scene, "TILE_PIXELS", 10_000)
    monkeypatch.setattr(plan, "CHUNK_PIXELS", 7_000)
    assert accuracy(segment(IMAGE, model=taught.model), whole.labels) > 0.995
    tiled = segment(IMAGE, 3, seeds=SEEDS)
    lazy = {"image": da.from_array(IMAGE, 50), "seeds": da.from_array(SEEDS, 70)}
    stored = segment_chunked(store=tmp_path / "out.zarr", n_classes=3, **lazy)
    assert accuracy(tiled, stored.labels[:]) > 0.9999
    assert accuracy(tiled) > 0.93


def test_strokes_on_several_images_teach_one_model():
    (other, truth), (unseen, its_truth) = texture_phantom(200, rng=1), texture_phantom(160, rng=2)
    seeds = [strokes_on(TRUTH, (1, 2)), strokes_on(truth, (3,)), None]
    model = fit_together([IMAGE, other, unseen], 3, seeds=seeds)
    assert accuracy(segment(unseen, model=model), its_truth) > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"images": IMAGE}, "must be a list"),
        ({"images": [IMAGE], "seeds": [SEEDS, SEEDS]}, "an entry for each of the 1 images"),
        (
            {"images": [IMAGE, IMAGE[:9]], "seeds": [SEEDS, SEEDS]},
            "Image 2: The shape of the seeds",
        ),
        ({"images": [IMAGE], "mask": TRUTH}, "Give masks as a list"),
    ],
)
def test_bad_arguments_to_fit_together(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_together(**arguments)


@pytest.mark.parametrize("bias_correction", [False, True])
def test_another_stroke_repeats_only_the_fit(monkeypatch, bias_correction):
    image, given = IMAGE * np.linspace(0.5, 1.5, len(IMAGE)), {"bias_correction": bias_correction}
    made, make = [], predict.texture_features
    monkeypatch.setattr(predict, "texture_features", lambda *a: made.append(1) or make(*a))
    first = Request.of(image, 3, seeds=SEEDS, **given)
    more = np.maximum(SEEDS, strokes_on(TRUTH.T).T)
    second = replace(Request.of(image, 3, seeds=more, **given), cache=first.cache)
    labels = [fulfil(request, lambda *_: None).labels for request in (first, second)]
    assert len(made) == 1
    np.testing.assert_array_equal(labels[1], segment(image, 3, seeds=more, **given).labels)


def test_a_pixel_of_each_class_or_half_the_image_will_do(rng):
    truth = flat_phantom(2, 128)[1]
    image = ndimage.gaussian_filter(rng.normal(100 * truth, 30), 1)
    dots = np.zeros_like(truth)
    for label in (1, 2):
        dots.flat[ndimage.distance_transform_edt(truth == label).argmax()] = label
    for seeds in (dots, truth * (np.arange(128) < 64)):
        assert accuracy(segment(image, 2, seeds=seeds), truth) > 0.95


def dab_on(label, radius):
    depth = ndimage.distance_transform_edt(np.pad(label == TRUTH, 1))[1:-1, 1:-1]
    return label * discs(TRUTH.shape, [np.unravel_index(depth.argmax(), TRUTH.shape)], radius)


@pytest.mark.parametrize("features", [None, "intensity"])
@pytest.mark.parametrize("radius", [0, 5])
def test_a_class_that_one_dab_defines_is_named(radius, features):
    def warning(seeds):
        return " ".join(segment(IMAGE, 3, seeds=seeds, features=features).warnings)

    dabs = [dab_on(label, radius) for label in (1, 2, 3)]
    assert "Classes 1, 2, 3 are painted in one small spot" in warning(sum(dabs))
    assert "Class 2 is painted in one small spot" in warning(SEEDS * (SEEDS != 2) + dabs[1])
    assert "small spot" not in warning(dabs[1]) + warning(SEEDS)


def test_dabs_on_two_unrelated_slices_are_two_spots():
    dabs, stack = sum(dab_on(label, 5) for label in (1, 2, 3)), np.stack([IMAGE, IMAGE])
    for second, is_warned in ((0 * dabs, True), (dabs, False)):
        result = segment(stack, 3, seeds=np.stack([dabs, second]), slice_axis=0)
        assert ("small spot" in " ".join(result.warnings)) == is_warned


def test_dabs_on_two_images_are_two_spots():
    dabs = [dab_on(label, 5) for label in (1, 2, 3)]
    [warning] = fit_together([IMAGE, IMAGE], 3, seeds=[sum(dabs), dabs[0] + dabs[2]]).warnings
    assert warning.startswith("Class 2 is painted in one small spot")


def test_strokes_that_look_alike_are_named(rng):
    image = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 1)
    seeds = rng.integers(1, 3, image.shape) * (np.arange(200) % 20 == 0)
    assert "classes 1 and 2 look alike" in segment(image, 2, seeds=seeds).warnings[0]
    assert "classes 1 and 2 look alike" in fit_together([image], 2, seeds=[seeds]).warnings[0]


def test_exchanged_labels_take_their_textures_along(taught):
    content = as_json(taught.model)
    content["classes"][0]["label"], content["classes"][2]["label"] = 3, 1
    result = segment(IMAGE, model=content)
    assert accuracy(result, 4 - taught.labels) > 0.999
    assert accuracy(segment(IMAGE, **result.parameters), result.labels) == 1


def test_a_model_without_texture_cannot_give_it(flat):
    with pytest.raises(ValueError, match="taught no texture"):
        segment(flat[0], model=segment(flat[0]).model, features="texture")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("labels", [1, 2, 7], "must be one class's taught_as"),
        ("labels", [1, 2], "'coefficients' has a wrong length"),
        ("levels", 3, "has a wrong length"),
        ("levels", 400, "levels must be"),
        ("scale", None, "'scale' is missing"),
        ("axes", [["1"]], "axes must be a number"),
        ("axes", [[0]], "must not all be zero"),
        ("prototypes", 5, "'prototypes' has a wrong length"),
        ("level", 4, "Did you mean 'levels'"),
    ],
)
def test_a_damaged_texture_is_refused(taught, key, value, message):
    content = as_json(taught.model)
    content["texture"][key] = value
    with pytest.raises(ValueError, match=message):
        segment(IMAGE, model=content)
