"""The kernels, held to the frame written out in NumPy."""

import itertools

import numpy as np
import pytest

from napari_wrfcm.features.frame import FILTERS, decompose, dilations, low_pass
from napari_wrfcm.features.texture import feature_count, reach, region_rows, texture_features
from napari_wrfcm.lattice.grid import Grid

SPACINGS = [(1, 1), (1, 1, 1), (None, 1, 1), (5, 1, 1), (1, 1.5, 1)]


def neighbour(x, mask, shift):
    """Return each pixel's neighbour, or the pixel itself where that lies outside."""
    at = np.indices(x.shape) + np.reshape(shift, (-1, *[1] * x.ndim))
    clipped = tuple(i.clip(0, n - 1) for i, n in zip(at, x.shape, strict=True))
    return np.where((at == clipped).all(axis=0) & mask[clipped], x[clipped], x)


def bands_of(x, mask, dilation):
    """Return every band of the frame, by its order along each axis that it crosses."""
    axes = np.flatnonzero(dilation)
    taps = list(itertools.product(range(3), repeat=len(axes)))
    shifts = (np.array(taps) - 1) @ np.diag(dilation)[axes]
    seen = [neighbour(x, mask, shift) for shift in shifts]
    return {
        order: sum(FILTERS[order, tap].prod() * one for tap, one in zip(taps, seen, strict=True))
        for order in taps
    }


def case(rng, spacing, level):
    shape = (14, 19, 23)[-len(spacing) :]
    mask, x = rng.random(shape) < 0.8, rng.normal(50, 10, shape)
    return Grid(mask, spacing, dilations(spacing, level)), mask, x


def test_the_frame_is_tight(rng):
    x = np.pad(rng.normal(size=(9, 9)), 4)
    bands = bands_of(x, np.ones(x.shape, bool), np.array([2, 2]))
    assert sum(np.square(band).sum() for band in bands.values()) == pytest.approx((x**2).sum())


def test_taps_are_about_equally_far_apart_in_the_world():
    assert [dilations((5, 1, 1), level).tolist() for level in (0, 2, 3)] == [
        [0, 1, 1],
        [1, 4, 4],
        [2, 8, 8],
    ]


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("spacing", SPACINGS)
def test_a_level(rng, spacing, level):
    grid, mask, x = case(rng, spacing, level)
    dilation = dilations(spacing, level)
    bands = bands_of(x, mask, dilation)
    lengths = np.array([d * step for d, step in zip(dilation, spacing, strict=True) if d])
    unit, per_length = np.eye(len(lengths), dtype=int), lengths.min() / lengths
    first = [bands[tuple(a)] * scale for a, scale in zip(unit, per_length, strict=True)]
    hessian = np.array([[bands[tuple(a + b)] / (1 + (a != b).any()) for a in unit] for b in unit])
    hessian = np.moveaxis(hessian, (0, 1), (-2, -1)) * np.outer(per_length, per_length)
    eigenvalues = np.linalg.eigvalsh(hessian)
    middle, deviation = eigenvalues.mean(-1), eigenvalues.std(-1) * np.sqrt(len(unit) / 2)
    low = bands.pop((0,) * len(unit))
    energy = np.linalg.norm(list(bands.values()), axis=0)
    expected = low, np.linalg.norm(first, axis=0), middle + deviation, middle - deviation, energy

    found = grid.pick(np.array(decompose(grid, grid.pack(x[None])[0], level)))
    np.testing.assert_allclose(found, np.array(expected)[:, mask], atol=2e-3)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_the_low_pass_filter(rng, spacing):
    grid, mask, x = case(rng, spacing, 1)
    found = grid.pick(low_pass(grid, grid.pack(x[None])[0], 1))
    for dilation in np.diag(dilations(spacing, 1)):
        x = (neighbour(x, mask, -dilation) + 2 * x + neighbour(x, mask, dilation)) / 4
    np.testing.assert_allclose(found, x[mask], atol=1e-3)


@pytest.mark.parametrize("planes", [1, 2, 5])
def test_features_reach_exactly_as_far_as_they_say(rng, planes):
    grid = Grid(np.ones((40, 90), bool), (1, 1), 4)
    before = grid.pack(rng.normal(size=(planes, 40, 90)))
    after = before.copy()
    grid.unpack(after)[:, :, 0] += 100
    first, second = (texture_features(grid, x, x, 3, grid.index) for x in (before, after))
    has_changed = (first != second).reshape(-1, 40, 90).any(axis=(0, 1))
    assert np.flatnonzero(has_changed).max() == reach((1, 1), 3)[1]
    assert len(first) == feature_count(planes, 3)


def test_a_regions_features_are_its_energies_and_its_last_low_bands(rng):
    grid = Grid(np.ones((30, 30), bool), (1, 1), 4)
    x = grid.pack(rng.normal(0, 1e3, (3, 30, 30)))
    plain, doubled = (texture_features(grid, one, one, 3, grid.index) for one in (x, 2 * x))
    energies, lows = region_rows(3, 3)
    np.testing.assert_allclose(doubled[energies] - plain[energies], np.log(2), atol=0.01)
    for level in range(3):
        x = np.array([low_pass(grid, row, level) for row in x])
    inner = grid.pick(grid.pack(np.pad(np.ones((1, 14, 14)), ((0, 0), (8, 8), (8, 8)))))[0] > 0
    np.testing.assert_allclose(plain[lows][:, inner], grid.pick(x)[:, inner], atol=0.01)
