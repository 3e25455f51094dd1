"""Bring a further contrast onto the first one's grid, though the head may have moved."""

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import linalg, optimize
from scipy.spatial.transform import Rotation

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import STEP
from napari_wrfcm.brain.extraction import stripped_brain
from napari_wrfcm.brain.pattern import Pattern, detrended
from napari_wrfcm.brain.pose import find_pose
from napari_wrfcm.brain.scan import Scan

BINS = 16
# The first contrast explains over 0.6 of the other's variance, and of another person's under 0.4.
LEAST_SHARED = 0.42
STILL = 0.5  # millimetres: less motion is not worth the blur of resampling
FAR = 10  # millimetres: more motion than a head coil allows


def aligned(
    other: Scan, first: Scan, pose: Array, brain: Array, progress: Progress
) -> tuple[Array, list[str]]:
    """Return the other's values on the first's grid, and warnings. ``pose`` is the first's."""
    own_pose = find_pose(other.coarsened(STEP), progress).affine
    motion, distance = _motion(other, first, own_pose, pose, progress)
    if (kept := stripped_brain(other, own_pose)) is not None:  # Its zeros are no measurements.
        other = other.with_data(np.where(kept, other.data, np.float32(np.nan)))
    if distance > STILL:
        other = other.moved(np.linalg.inv(motion))
    values = other.coarsened(first.spacing.min()).on_grid(first)
    warnings = []
    if distance > FAR:
        warnings.append(
            f"The headers place {other.name} and {first.name} {distance:.0f} mm apart, so they "
            "were aligned by their content. Check that they are of one person."
        )
    missing = ~np.isfinite(values)
    seen = brain & ~missing
    if missing.any():
        values[missing] = _predicted(first.data[missing], first.data[seen], values[seen])
    if (share := 1 - seen.sum() / brain.sum()) > 0.05:
        warnings.append(
            f"{other.name} lacks {share:.0%} of the brain, which was labelled from "
            f"{first.name} alone."
        )
    return values, warnings


def _motion(
    other: Scan, first: Scan, own_pose: Array, pose: Array, progress: Progress
) -> tuple[Array, float]:
    """Return the rigid motion from the first to the other, and how far it takes the brain."""
    fixed, moving = (scan.coarsened(STEP).blurred(1.5) for scan in (first, other))
    pattern = Pattern.of(2, 8000)
    places = apply_affine(pose, pattern.places[pattern.inner])
    places = places[np.isfinite(fixed.at(places))]
    centre = places.mean(axis=0)
    own = detrended(fixed.at(places), places - centre)  # Each contrast has a bias of its own.

    def moved(start: Array, change: Array) -> Array:
        turn = Rotation.from_rotvec(change[:3], degrees=True).as_matrix()
        return np.asarray(start @ from_matvec(turn, change[3:] + centre - turn @ centre))

    def unexplained(change: Array, start: Array) -> float:
        progress("Aligning the contrasts", 0)
        values = moving.at(apply_affine(moved(start, change), places))
        seen = np.isfinite(values)
        if seen.mean() < 0.2 or not np.ptp(values[seen]):
            return 1
        values = detrended(values[seen], places[seen] - centre)
        return float(np.var(values - _predicted(own[seen], own[seen], values)) / np.var(values))

    # Scans of one visit agree by their headers. Any others agree by way of the atlas.
    by_atlas = own_pose @ np.linalg.inv(pose)
    turn = linalg.polar(by_atlas[:3, :3])[0]
    starts = np.eye(4), from_matvec(turn, apply_affine(by_atlas, centre) - turn @ centre)
    start = min(starts, key=lambda start: unexplained(np.zeros(6), start))
    simplex = {"initial_simplex": 2 * np.eye(7, 6) - 0.3, "xatol": 0.02}
    fit = optimize.minimize(unexplained, np.zeros(6), (start,), "Nelder-Mead", options=simplex)
    if fit.fun > 1 - LEAST_SHARED:
        raise ValueError(
            f"{other.name} does not show the same brain as {first.name}. Give contrasts of one "
            "head only."
        )
    motion = moved(start, fit.x)
    return motion, float(np.linalg.norm(apply_affine(motion, places) - places, axis=1).mean())


def _predicted(at: Array, first: Array, other: Array) -> Array:
    """Return the other contrast's usual value where the first has the values ``at``."""
    parts = np.array_split(np.argsort(first, kind="stable"), BINS)
    curve = np.array([(first[part].mean(), other[part].mean()) for part in parts])
    return np.asarray(np.interp(at, *curve.T))
