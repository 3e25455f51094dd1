"""Find where a head lies and which way it faces, whatever its header says."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation
from skimage.filters import threshold_otsu

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.pattern import SCALP, Pattern, Pose
from napari_wrfcm.brain.scan import Scan

CAP = 80  # millimetres: the top of a head, which holds no neck however the head is tilted
SIZES = (0.8, 0.95)  # of a small brain and a large one, relative to the atlas
BIAS_WIDTH = 25  # millimetres: the blur that leaves only the bias
TURNS = 1500  # Any orientation is within about 20 degrees of one of them.
STRIDE = 10  # millimetres between the places where a head without an outline is sought
LIFTS = (0, 12, 24)  # millimetres of a head's top that a scan may lack
CONVINCING = 0.55  # Evidence that ends the search


def find_pose(scan: Scan, progress: Progress) -> Pose:
    """Try ever less likely poses of the atlas, until one fits. The scan has voxels of 2 mm."""
    scan, head = _levelled(scan)
    soft, sharp = scan.blurred(3.5), scan.blurred(1.5)
    rough, fine = Pattern.of(4, 2000), Pattern.of(2, 8000)
    best = Pose(np.eye(4), 0, 0)
    for starts in _starts(soft, head, progress):
        poses = []
        for done, start in enumerate(starts):
            progress("Placing the atlas", done / len(starts))
            poses.append(rough.improved(soft, start, rounds=6))
        poses.sort(key=lambda pose: -rough.pose(soft, pose).evidence)
        for pose in poses[:3]:
            found = fine.pose(sharp, fine.improved(sharp, pose, rounds=20))
            best = max(best, found, key=lambda one: one.evidence)
        if best.evidence > CONVINCING:
            break
    return best


def _levelled(scan: Scan) -> tuple[Scan, Array]:
    """Return a scan with the air near 0 and all of the head near 1, and places in the head."""
    seen = np.isfinite(scan.data)
    scan = scan.with_data(np.where(seen, scan.data, np.nanmin(scan.data)))
    soft = scan.blurred(3).data
    air, top = np.percentile(soft, (2, 99.5))
    bright = np.median(soft[soft >= threshold_otsu(soft.clip(air, top).ravel())])
    data = ((scan.data - air) / (bright - air or 1)).astype(np.float32)
    head = soft >= air + 0.25 * (bright - air)
    total, weight = (
        scan.with_data(a).coarsened(8).blurred(BIAS_WIDTH) for a in (data.clip(0, 2) * head, head)
    )
    bias = total.with_data((total.data + 1e-3) / (weight.data + 1e-3)).on_grid(scan, 1)
    places = scan.positions(head)
    return scan.with_data((data / bias).clip(0, 2.5)), places[:: 1 + len(places) // 3000]


def _starts(scan: Scan, head: Array, progress: Progress) -> Iterator[list[Array]]:
    """Yield poses to refine: as the header has it, then turned, then anywhere in the image."""

    def fitted_to_head(turns: Array, count: int) -> list[Array]:
        starts = []
        for poses in _hung_from_top(head, turns):
            for pose in _likeliest(Pattern.of(4, 600, head=True), scan, poses, count):
                progress("Placing the atlas", 0)
                starts.append(Pattern.of(4, 2000, head=True).improved(scan, pose, rounds=10))
        return starts

    tilts = Rotation.from_rotvec(np.outer(range(-40, 41, 20), (1, 0, 0)), degrees=True).as_matrix()
    yield fitted_to_head(tilts, 4)

    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(TURNS, 4))).as_matrix()
    yield fitted_to_head(turns, 12)

    # Some scans, such as MP2RAGE, have noise in the air that is as bright as the head.
    low, high = np.quantile(head, (0.15, 0.85), axis=0)
    steps = np.minimum((high - low) / STRIDE + 1, 20).astype(int)
    centres = np.array(list(itertools.product(*map(np.linspace, low, high, steps))))
    pattern, starts = Pattern.of(4, 600), []
    for tilt in np.mean(SIZES) * tilts:
        progress("Placing the atlas", 0)
        poses = _poses(tilt, centres - tilt @ pattern.places.mean(axis=0))
        starts += [pattern.improved(scan, p, 6) for p in _likeliest(pattern, scan, poses, 8)]
    yield starts


def _hung_from_top(head: Array, turns: Array) -> Iterator[Array]:
    """Yield each turn's pose, for a small and a large brain, stripped or in its scalp."""
    atlas = load_atlas().grid
    centres = _cap_centres(head, ups=turns[:, :, 2])
    for size, margin in itertools.product(SIZES, (0, SCALP)):
        places = size * atlas.positions(atlas.data > -margin)[::50]
        (own,) = _cap_centres(places, ups=np.eye(3)[2:])
        shifts = [centres - turns @ (own - (0, 0, lift)) for lift in LIFTS]
        yield np.concatenate([_poses(size * turns, shift) for shift in shifts])


def _cap_centres(places: Array, ups: Array) -> Array:
    height = ups @ places.T
    in_cap = height > np.quantile(height, 0.997, axis=1, keepdims=True) - CAP
    return np.asarray(in_cap @ places / in_cap.sum(axis=1, keepdims=True))


def _poses(matrices: Array, shifts: Array) -> Array:
    poses = np.tile(np.eye(4), (len(shifts), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = matrices, shifts
    return poses


def _likeliest(pattern: Pattern, scan: Scan, poses: Array, count: int) -> Array:
    return np.asarray(poses[np.argsort(-pattern.explained(scan, poses), kind="stable")[:count]])
