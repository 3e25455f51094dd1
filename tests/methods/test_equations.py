"""The kernels against plain float64 versions of the equations."""

import numpy as np
import pytest
from plain_wrfcm import plain_wrfcm, window_weights
from scipy import ndimage, optimize
from skfuzzy import cmeans

from napari_wrfcm import METHODS, segment
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.wrfcm import Wrfcm

LEVELS = np.array([[50.0], [120], [200]])


def noisy_blocks(rng, shape, channels=1):
    levels = LEVELS[rng.integers(3, size=[-(-n // 4) for n in shape]), 0]
    clean = np.kron(levels, np.ones((4,) * len(shape)))[tuple(map(slice, shape))]
    return rng.normal(clean, 25, (channels, *shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(
    ("shape", "channels", "given", "spacing"),
    [
        ((23, 70), 1, {}, None),
        ((3, 1500), 1, {}, None),
        ((23, 31), 1, {"m": 1.5}, None),
        ((23, 31), 1, {"m": 3, "phi": 2, "xi": 0.002}, None),
        ((23, 31), 1, {"window": 5}, None),
        ((23, 31), 3, {}, None),
        ((9, 12, 14), 1, {}, None),
        ((9, 12, 14), 2, {}, (3, 0.5, 1)),
        ((9, 12, 14), 1, {}, (1, None, 2)),
    ],
)
def test_paper_method_is_the_printed_equations(rng, shape, channels, given, spacing, masked):
    x, start = noisy_blocks(rng, shape, channels), np.repeat(LEVELS, channels, axis=1)
    mask = rng.random(shape) > 0.3 if masked else None
    u, v, r, objective = plain_wrfcm(x, start, 4, mask=mask, spacing=spacing, **given)
    result = segment(
        x,
        3,
        method="wrfcm-paper",
        channel_axis=0,
        mask=mask,
        spacing=spacing and [step or 0.1 for step in spacing],
        slice_axis=2 if spacing and None in spacing else None,
        init=start,
        max_num_iter=4,
        tol=0,
        **given,
    )
    np.testing.assert_allclose(result.memberships, u, atol=2e-4)
    np.testing.assert_allclose(result.prototypes, v, atol=2e-3)
    np.testing.assert_allclose(result.residual, r, atol=2e-2)
    np.testing.assert_allclose(result.objective, objective, rtol=1e-4)


def test_paper_method_maps_other_types_onto_8_bits(rng):
    x = noisy_blocks(rng, (30, 30))[0]
    x[0, :2] = 0, 255
    as_bytes, scaled = (
        segment(a, 3, method="wrfcm-paper", max_num_iter=5) for a in (x, x / 50 - 7)
    )
    np.testing.assert_allclose(scaled.residual * 50, as_bytes.residual, atol=0.05)


@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        ("rfcm-l2", lambda r, x: r**2),
        ("rfcm-l1", lambda r, x: abs(r)),
        ("rfcm-poisson", lambda r, x: (x - r) - x * np.log(x - r)),
    ],
)
def test_residual_update_minimises_the_objective(rng, name, penalty):
    x = noisy_blocks(rng, (8, 9))[0].clip(1).astype(float)
    grid, method = Grid(np.ones(x.shape, bool), (1, 1)), METHODS[name]()
    one = np.ones(1)
    problem = Problem(
        grid, grid.pack(x[None] - 128), LEVELS - 128, np.inf, 128 * one, one, x.std() * one
    )
    step = next(method.steps(problem))

    k = window_weights((1, 1))
    a = ndimage.correlate(grid.unpack(step.memberships) ** 2, k[None], mode="constant")
    price = method.phi * x.std() / 100 * ndimage.correlate(np.ones(x.shape), k, mode="constant")
    v, residual = step.prototypes[:, 0] + 128, grid.unpack(step.residual)[0]
    assert np.abs(residual).max() > 5
    for j in np.ndindex(x.shape):
        best = optimize.minimize_scalar(
            lambda r, j=j: a[:, *j] @ (x[j] - r - v) ** 2 + price[j] * penalty(r, x[j]),
            bounds=(-255, x[j] - 1e-9),
            method="bounded",
        )
        assert residual[j] == pytest.approx(best.x, abs=2e-3)


@pytest.mark.parametrize(("channels", "m"), [(1, 2), (3, 2), (1, 1.6)])
def test_fcm_agrees_with_scikit_fuzzy(rng, channels, m):
    x = noisy_blocks(rng, (40, 40), channels)
    centres, u, *_ = cmeans(x.reshape(channels, -1).astype(float), 3, m, 1e-9, 1000, seed=0)
    order = np.argsort(centres.mean(axis=1))
    result = segment(x, 3, method="fcm", channel_axis=0, m=m, max_num_iter=500)
    np.testing.assert_allclose(result.prototypes, centres[order], atol=0.01)
    np.testing.assert_allclose(result.memberships.reshape(3, -1), u[order], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "smooth"), [("fcm-s1", ndimage.uniform_filter), ("fcm-s2", ndimage.median_filter)]
)
def test_fcm_s_distance(rng, name, smooth):
    x = noisy_blocks(rng, (20, 20))[0]
    d = (x - LEVELS[..., None]) ** 2 + 3.8 * (smooth(x.astype(float), 3) - LEVELS[..., None]) ** 2
    u = 1 / (d + 1e-9) / (1 / (d + 1e-9)).sum(axis=0)
    result = segment(x, 3, method=name, init=LEVELS, max_num_iter=1)
    np.testing.assert_allclose(result.memberships[:, 1:-1, 1:-1], u[:, 1:-1, 1:-1], atol=1e-4)


def test_flicm_fuzzy_factor(rng):
    x, k = noisy_blocks(rng, (20, 20))[0], window_weights((1, 1))
    k[1, 1] = 0
    d = (x - LEVELS[..., None]) ** 2 + 1e-9
    u = 1 / d / (1 / d).sum(axis=0)
    d += ndimage.correlate((1 - u) ** 2 * d, k[None], mode="constant")
    result = segment(x, 3, method="flicm", init=LEVELS, max_num_iter=1)
    np.testing.assert_allclose(result.memberships, 1 / d / (1 / d).sum(axis=0), atol=1e-4)


def test_the_default_iteration_runs_by_itself_as_the_papers(rng):
    x = noisy_blocks(rng, (20, 20))
    grid, one = Grid(np.ones((20, 20), bool), (1, 1)), np.ones(1)
    problem = Problem(
        grid, grid.pack(x - 128.0), LEVELS - 128, np.inf, 128 * one, one, x.std() * one
    )
    step = Wrfcm(max_num_iter=4, tol=0).solve(problem).last
    np.testing.assert_allclose(
        grid.unpack(step.memberships), plain_wrfcm(x, LEVELS, 4)[0], atol=2e-4
    )
