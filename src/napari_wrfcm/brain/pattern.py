"""Compare a scan with the atlas, whatever its contrast.

The scan is explained as a sum of maps, each with a brightness of its own: the three tissues and,
for a whole head, shells for the skull, the scalp and the air.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.scan import Scan

FLUID, SKULL, SCALP, AIR = 2, 7, 15, 24  # where each shell ends, in millimetres from the brain
RADIUS = 50  # millimetres: places are divided by it, so that all unknowns are of one size
SIZES = (0.7, 1.15)  # of a brain, relative to the atlas
MOST_STRETCH = 1.2  # along any axis, relative to that size
LEAST_SEEN = 0.2  # of the places: fewer would match anything
OVERSHOOT = 1.3  # A brain is only like the atlas, which makes Gauss-Newton steps too short.


class Pose(NamedTuple):
    affine: Array  # from the atlas to the scan
    correlation: float
    seen: float  # the share of the brain that this is measured on

    @property
    def evidence(self) -> float:
        """A small part of a head can correlate with the atlas by chance."""
        return float(self.correlation * np.sqrt(self.seen))


@dataclass(frozen=True, eq=False)
class Pattern:
    """The maps at some places in the atlas. A pose is an affine from there to the scan."""

    places: Array  # (places, 3)
    maps: Array  # (places, maps)
    slopes: Array  # (3, maps, places)

    @classmethod
    @cache
    def of(cls, blur: float, count: int, *, head: bool = False) -> Self:
        atlas = load_atlas()
        depth, (_, grey, white) = atlas.grid, atlas.tissues
        fluid, skull, scalp = (depth.data > -end for end in (FLUID, SKULL, SCALP))
        parts = [fluid - grey - white, grey, white]
        parts += [skull & ~fluid, scalp & ~skull, ~scalp] if head else [~fluid]
        maps = [depth.with_data(part.astype(np.float32)).blurred(blur) for part in parts]

        places = depth.positions(depth.data > (-AIR if head else 0))
        # The face and the neck are like no shell.
        is_vault = places[:, 2] > 0.3 * places[:, 1] - 10
        places = places[is_vault | (depth.at(places) > -FLUID)]
        places = places[np.sort(np.random.default_rng(0).choice(len(places), count, False))]
        here, ahead, behind = (
            np.stack([one.at(where) for one in maps], axis=-1)
            for where in (places, places[:, None] + np.eye(3), places[:, None] - np.eye(3))
        )
        slopes = np.moveaxis(np.nan_to_num(ahead - behind) / 2, 0, -1)
        return cls(places, here, np.ascontiguousarray(slopes))

    @cached_property
    def inner(self) -> Array:
        """Which places lie well inside the brain, where stripping changes nothing."""
        return load_atlas().grid.at(self.places) > 5

    def explained(self, scan: Scan, poses: Array) -> Array:
        """Return the share of the scan's variance that the maps explain, in each of many poses.

        Places beyond the scan's edge explain nothing, but are not taken for air.
        """
        values = scan.at(self.places @ poses[:, :3, :3].mT + poses[:, None, :3, 3], order=0)
        seen, values = np.isfinite(values), np.nan_to_num(values)
        values -= seen * (values.sum(axis=1) / (seen.sum(axis=1) + 1e-6))[:, None]
        squares = np.tensordot(seen, self.maps[:, :, None] * self.maps[:, None], 1)
        moments = (values @ self.maps)[..., None]
        brightness = np.linalg.solve(squares + 1e-3 * np.eye(self.maps.shape[1]), moments)
        share = (brightness * moments).sum(axis=(1, 2)) / (np.square(values).sum(axis=1) + 1e-6)
        return np.asarray(share * seen.mean(axis=1))

    def improved(self, scan: Scan, pose: Array, rounds: int) -> Array:
        """Take Gauss-Newton steps. Each fits the brightnesses, a bias and an affine motion."""
        terms = quadratic(self.places).T
        for _ in range(rounds):
            values = scan.at(apply_affine(pose, self.places))
            seen, values = np.isfinite(values), np.nan_to_num(values)
            maps = self.maps.T * seen
            brightness = least_squares(maps.T, values)
            motions = (brightness @ self.slopes * seen)[:, None] * terms[:4]
            columns = np.vstack([*motions, brightness @ maps * terms[1:], maps])
            step = least_squares(columns.T, values)
            motion = OVERSHOOT * step[:12].reshape(3, 4)
            pose = _plausible(pose @ from_matvec(np.eye(3) - motion[:, 1:] / RADIUS, -motion[:, 0]))
        return pose

    def pose(self, scan: Scan, pose: Array) -> Pose:
        """Correlate the scan with the tissues, well inside the brain.

        The outline and smooth trends do not count, since any round object has them.
        """
        values = scan.at(apply_affine(pose, self.places))
        inner = self.inner
        seen = inner & np.isfinite(values)
        if (share := float(seen.sum() / inner.sum())) < LEAST_SEEN:
            return Pose(pose, 0, share)
        values, maps = (detrended(a[seen], self.places[seen]) for a in (values, self.maps[:, 1:3]))
        fitted = maps @ least_squares(maps, values)
        return Pose(pose, float(np.linalg.norm(fitted) / (np.linalg.norm(values) + 1e-3)), share)


def quadratic(places: Array) -> Array:
    """Return the ten terms of a quadratic at ``(places, 3)``, the constant and the linear first."""
    x, y, z = places.T / RADIUS
    return np.array([np.ones(len(x)), x, y, z, x * x, y * y, z * z, x * y, y * z, z * x]).T


def detrended(values: Array, places: Array) -> Array:
    terms = quadratic(places)
    return np.asarray(values - terms @ least_squares(terms, values))


def least_squares(columns: Array, values: Array) -> Array:
    """Solve by normal equations, which are quick, and are kept from being singular."""
    columns = columns.astype(float, copy=False)
    square = columns.T @ columns + 1e-6 * np.eye(columns.shape[1])
    return np.asarray(np.linalg.solve(square, columns.T @ values))


def _plausible(pose: Array) -> Array:
    left, scales, right = np.linalg.svd(pose[:3, :3])
    size = np.clip(scales.mean(), *SIZES)
    scales = scales.clip(size / MOST_STRETCH, size * MOST_STRETCH)
    return np.asarray(from_matvec(left * scales @ right, pose[:3, 3]))
