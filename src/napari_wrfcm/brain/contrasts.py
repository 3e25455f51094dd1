"""Bring a further contrast onto the first one's grid, though the head may have moved."""

from collections.abc import Iterator

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import linalg, optimize
from scipy.spatial.transform import Rotation

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import STEP
from napari_wrfcm.brain.checks import Checks, rounded_down
from napari_wrfcm.brain.extraction import stripped_brain
from napari_wrfcm.brain.pattern import Pattern, detrended
from napari_wrfcm.brain.pose import find_pose
from napari_wrfcm.brain.scan import Scan

BINS = 16
# The edges of two contrasts agree by about 0.5, and those of two people by under 0.3.
LEAST_AGREEMENT, SURE_AGREEMENT = 0.33, 0.48
STILL = 0.5  # millimetres: less motion is not worth the blur of resampling
FAR = 10  # millimetres: more motion than a head coil allows


def aligned(
    other: Scan, first: Scan, pose: Array, brain: Array, checks: Checks, progress: Progress
) -> Array:
    """Return the other's values on the first's grid. ``pose`` is the first's."""
    fixed, moving = first.coarsened(STEP), other.coarsened(STEP)
    pattern = Pattern.of(2, 8000)
    places = apply_affine(pose, pattern.places[pattern.inner])
    agreement, motion = 0.0, np.eye(4)
    for start in _starts(moving, pose, places.mean(axis=0), progress):
        found = _motion(moving, fixed, places, start, progress)
        if (own := _edge_agreement(fixed, moving.moved(np.linalg.inv(found)), places)) > agreement:
            agreement, motion = own, found
        if agreement >= SURE_AGREEMENT:
            break
    if agreement < LEAST_AGREEMENT:
        checks.refuse(
            f"{other.name} does not show the same brain as {first.name}: their folds agree by "
            f"{rounded_down(agreement):.2f}, and {LEAST_AGREEMENT} is needed.",
            "Give contrasts of one head only.",
        )
    distance = np.linalg.norm(apply_affine(motion, places) - places, axis=1).mean()
    if (kept := stripped_brain(other, motion @ pose)) is not None:  # Its zeros are no measurements.
        other = other.with_data(np.where(kept, other.data, np.float32(np.nan)))
    if distance > STILL:
        other = other.moved(np.linalg.inv(motion))
    values = other.coarsened(first.spacing.min()).on_grid(first)
    if distance > FAR:
        checks.warnings.append(
            f"The headers place {other.name} and {first.name} {distance:.0f} mm apart, so they "
            "were aligned by their content. Check that they are of one person."
        )
    missing = ~np.isfinite(values)
    seen = brain & ~missing
    if np.count_nonzero(seen) < BINS:
        raise ValueError(f"{other.name} holds nothing of the brain in {first.name}.")
    if missing.any():
        values[missing] = _predicted(first.data[missing], first.data[seen], values[seen])
    if (share := 1 - seen.sum() / brain.sum()) > 0.05:
        checks.warnings.append(
            f"{other.name} lacks {share:.0%} of the brain, which was labelled from "
            f"{first.name} alone."
        )
    return values


def _starts(other: Scan, pose: Array, centre: Array, progress: Progress) -> Iterator[Array]:
    """Scans of one visit agree by their headers. Any others agree by way of the atlas."""
    yield np.eye(4)
    by_atlas = find_pose(other, progress).affine @ np.linalg.inv(pose)
    turn = linalg.polar(by_atlas[:3, :3])[0]
    yield from_matvec(turn, apply_affine(by_atlas, centre) - turn @ centre)


def _motion(other: Scan, first: Scan, places: Array, start: Array, progress: Progress) -> Array:
    """Return the rigid motion from the first to the other."""
    fixed, moving = first.blurred(1.5), other.blurred(1.5)
    places = places[np.isfinite(fixed.at(places))]
    centre = places.mean(axis=0)
    own = detrended(fixed.at(places), places - centre)  # Each contrast has a bias of its own.

    def moved(change: Array) -> Array:
        turn = Rotation.from_rotvec(change[:3], degrees=True).as_matrix()
        return np.asarray(start @ from_matvec(turn, change[3:] + centre - turn @ centre))

    def unexplained(change: Array) -> float:
        progress("Aligning the contrasts", 0)
        values = moving.at(apply_affine(moved(change), places))
        seen = np.isfinite(values)
        if seen.mean() < 0.2 or not np.ptp(values[seen]):
            return 1
        values = detrended(values[seen], places[seen] - centre)
        return float(np.var(values - _predicted(own[seen], own[seen], values)) / np.var(values))

    simplex = {"initial_simplex": 2 * np.eye(7, 6) - 0.3, "xatol": 0.02}
    fit = optimize.minimize(unexplained, np.zeros(6), method="Nelder-Mead", options=simplex)
    return moved(fit.x)


def _edge_agreement(one: Scan, other: Scan, places: Array) -> float:
    """Return 1 if their gradients are parallel, whichever side is bright, and 0 if unrelated.

    Any two brains agree in their large parts, but only one person's agree in their folds.
    """
    ahead, behind = places[:, None] + np.eye(3), places[:, None] - np.eye(3)
    slopes = np.array([s.at(ahead) - s.at(behind) for s in (one.blurred(1), other.blurred(1))])
    slopes = slopes[:, np.isfinite(slopes).all(axis=(0, 2))]
    if not slopes.size:
        return 0
    sizes = np.linalg.norm(slopes, axis=2).astype(float) + 1e-30
    cosines = (slopes / sizes[..., None]).prod(axis=0).sum(axis=1)
    weights = np.minimum(sizes / np.median(sizes, axis=1, keepdims=True), 1).prod(axis=0)
    return max(float(1.5 * np.average(cosines**2, weights=weights) - 0.5), 0)


def _predicted(at: Array, first: Array, other: Array) -> Array:
    """Return the other contrast's usual value where the first has the values ``at``."""
    parts = np.array_split(np.argsort(first, kind="stable"), BINS)
    curve = np.array([(first[part].mean(), other[part].mean()) for part in parts])
    return np.asarray(np.interp(at, *curve.T))
