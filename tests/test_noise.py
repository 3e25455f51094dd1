import numpy as np
import pytest
from scipy import stats

from napari_wrfcm import add_noise

GREY = np.full((300, 300), 100.0)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ({"poisson": True}, stats.poisson(100)),
        ({"gaussian": 7}, stats.norm(100, 7)),
        ({"rician": 60}, stats.rice(100 / 60, scale=60)),
        ({"poisson": True, "gaussian": 10}, stats.norm(100, 200**0.5)),
    ],
)
def test_distribution(noise, expected):
    noisy = add_noise(GREY, **noise)
    assert (noisy.mean(), noisy.std()) == pytest.approx((expected.mean(), expected.std()), rel=0.01)


def test_impulses_come_last_and_fill_the_range():
    noisy = add_noise(GREY.astype(np.uint8), gaussian=1, impulse=0.2)
    assert (abs(noisy - GREY) > 7).mean() == pytest.approx(0.2 * 241 / 256, abs=0.005)
    noisy = add_noise(GREY, gaussian=1, salt_pepper=0.3, value_range=(-5, 500))
    assert [(noisy == end).mean() for end in (-5, 500)] == pytest.approx([0.15, 0.15], abs=0.005)


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_any_dtype_is_kept_and_never_wraps(dtype):
    limits = np.iinfo(dtype) if np.dtype(dtype).kind in "iu" else np.finfo(np.float16)
    image = np.array([[limits.min, limits.max]] * 100, dtype)
    noisy = add_noise(image, poisson=True, gaussian=5)
    assert noisy.dtype == image.dtype
    assert (noisy[:, 0] < noisy[:, 1]).all()
    assert np.isfinite(noisy).all()


def test_seeded_and_leaves_the_input_and_its_nans():
    image = np.where(np.eye(300), np.nan, GREY)
    image.flags.writeable = False
    same, again, other = (add_noise(image, gaussian=1, impulse=0.5, rng=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(same, again)
    np.testing.assert_array_equal(np.isnan(other), np.isnan(image))
    assert not np.array_equal(same, other, equal_nan=True)


@pytest.mark.parametrize(
    "bad", [{"gaussian": -1}, {"impulse": 20}, {"rician": np.nan}, {"value_range": (3, 3)}]
)
def test_bad_levels_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        add_noise(GREY, **bad)
