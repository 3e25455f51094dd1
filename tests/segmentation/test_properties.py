"""What holds for any image."""

import numpy as np
import pytest

from napari_wrfcm import METHODS, _threads, segment
from napari_wrfcm.segmentation import scene


@pytest.fixture(params=["flat", "brain"])
def image(request):
    return request.getfixturevalue(request.param)[0].clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("bias_correction", [False, True])
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x,
        lambda x: x / np.float32(255),
        lambda x: (x.astype(np.uint16) * 257).astype(">u2"),
        lambda x: x.astype(np.int16) - 1000,
        lambda x: x * 1e-20,
        lambda x: x + 1e12,
        lambda x: x.astype(np.float16),
    ],
)
def test_dtype_scale_and_offset_do_not_matter(image, convert, bias_correction):
    expected, found = (
        segment(x, 4, bias_correction=bias_correction) for x in (image, convert(image))
    )
    assert (found.labels != expected.labels).mean() < 1e-4


@pytest.mark.parametrize("turn", [np.flip, np.transpose, lambda x: x[::-1]])
def test_flips_and_transposes_commute(image, turn):
    expected = turn(segment(image, 4, bias_correction=True).labels)
    assert (segment(turn(image), 4, bias_correction=True).labels != expected).mean() < 1e-4


@pytest.mark.parametrize("value", [1e4, 1e30, -1e9])
def test_hot_pixel(image, value):
    hot, where = image.astype(np.float32), (20,) * image.ndim
    hot[where] = value
    result = segment(hot, 4)
    assert (result.labels != segment(image, 4).labels).mean() < 3e-4
    assert 0 <= result.denoised[where] <= 260


def test_a_masked_array_brings_its_mask(brain):
    image, truth = brain
    masked = np.ma.masked_equal(np.where(truth, image, -9999), -9999)
    np.testing.assert_array_equal(segment(masked, 3).labels > 0, truth > 0)


def test_runs_repeat_and_leave_their_inputs_alone(brain):
    image, truth = brain
    image.flags.writeable = truth.flags.writeable = False
    first, second = (segment(image, 3, mask=truth, seeds=truth * (image > 200)) for _ in range(2))
    np.testing.assert_array_equal(first.memberships, second.memberships)


@pytest.mark.parametrize("seed", range(60))
def test_any_small_image_gives_a_sound_result(seed):
    rng = np.random.default_rng(seed)
    shape, channels = rng.integers(1, 14, rng.integers(2, 4)), rng.integers(1, 6)
    shape[-1] += 11
    draw = [rng.normal, rng.poisson, rng.standard_cauchy][seed % 3]
    image = draw(size=(*shape, channels)) * 10.0 ** rng.integers(-6, 6)
    image[rng.random(image.shape) < 0.01] = [np.nan, np.inf][seed % 2]
    mask = rng.random(shape) < 0.9
    result = segment(
        image,
        [2, 3, "auto"][seed // 3 % 3],
        method=list(METHODS)[seed // 2 % len(METHODS) * (seed % 2)],
        mask=mask,
        channel_axis=-1,
        color_space="lab" if channels == 3 else "native",
        slice_axis=0 if seed % 5 == 0 else None,
        spacing=rng.uniform(0.2, 5, len(shape)),
        bias_correction=seed % 4 < 2,
    )
    inside = mask & np.isfinite(image).all(axis=-1)
    np.testing.assert_array_equal(result.labels > 0, inside)
    np.testing.assert_allclose(result.memberships.sum(axis=0), inside, atol=1e-5)
    np.testing.assert_array_equal(result.labels[inside], result.memberships.argmax(0)[inside] + 1)
    assert np.isfinite(result.residual).all()
    assert np.isfinite(result.prototypes).all()
    assert (np.diff(result.prototypes.mean(axis=1)) >= 0).all()
    assert (result.labels.dtype, result.residual.dtype) == (np.uint8, np.float32)


def test_tiles_and_threads_do_not_show(brain, monkeypatch):
    image, truth = brain
    whole = segment(image, 3, mask=truth, bias_correction=True)
    monkeypatch.setattr(scene, "TILE_PIXELS", 9000)
    tiled = []
    for threads in (1, 3):
        monkeypatch.setattr(_threads, "thread_count", lambda threads=threads: threads)
        tiled.append(segment(image, 3, mask=truth, bias_correction=True))
    np.testing.assert_array_equal(tiled[0].memberships, tiled[1].memberships)
    assert (tiled[0].labels == whole.labels).mean() > 0.9999
    np.testing.assert_allclose(tiled[0].bias_field, whole.bias_field, atol=1e-6)


def test_time_points_share_classes_and_a_mask(brain):
    image, truth = brain
    labels = segment(np.stack([image, image]), 3, time_axis=0, mask=truth).labels
    np.testing.assert_array_equal(labels[0], labels[1])
    assert (labels[0] == segment(image, 3, mask=truth).labels).mean() > 0.999


@pytest.mark.parametrize(
    "override",
    [
        {"sigma": 12.0},
        {"impulse_rate": 0.0},
        {"phi": 20.0},
        {"xi": 0.0},
        {"m": 1.5},
        {"window": 7},
        {"neighbour_weight": 0.05},
        {"edges": "gradual"},
        {"smoothness": 1.0},
        {"refine": False},
        {"edges": "gradual", "blend": 0.5},
    ],
)
def test_each_measured_option_can_be_overridden(flat, override):
    result = segment(flat[0], 4, **override)
    assert {name: result.parameters[name] for name in override} == pytest.approx(override)
    assert not np.array_equal(result.memberships, segment(flat[0], 4).memberships)
