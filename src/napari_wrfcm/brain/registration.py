"""All that the atlas says about a scan. It is found once, and serves any mask and settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import STEP, load_atlas
from napari_wrfcm.brain.contrasts import aligned
from napari_wrfcm.brain.extraction import extract_brain, stripped_brain
from napari_wrfcm.brain.pose import find_pose
from napari_wrfcm.brain.rough_bias import roughly_corrected
from napari_wrfcm.brain.scan import INSTEAD, Scan
from napari_wrfcm.brain.warp import tissue_priors

# Human heads have a likeness of 0.6 to 0.9, and other objects at most 0.35.
UNLIKE, DOUBTFUL = 0.42, 0.52
THINNEST = 70  # millimetres
WIDEST = 1000
MOSTLY_SEEN, WHOLLY_SEEN = 0.5, 0.97  # of the brain
THICK_SLICES = 3.5  # millimetres


@dataclass(frozen=True, eq=False)
class Registration:
    scan: Scan  # the first contrast, whose grid all else is on
    channels: Array  # (contrasts, *shape)
    priors: Array  # uint8, (3, *shape)
    mask: Array
    likeness: float
    warnings: list[str]

    @classmethod
    def of(cls, scans: Sequence[Scan], progress: Progress) -> Self:
        # On these many small matrices, BLAS's threads are ten times slower if a core is busy.
        with threadpool_limits(1, "blas"):
            return cls._find(scans, progress)

    @classmethod
    def _find(cls, scans: Sequence[Scan], progress: Progress) -> Self:
        scan, *others = scans
        for one in scans:
            _check_extent(one)

        progress("Placing the atlas", 0)
        coarse, atlas = scan.coarsened(STEP), load_atlas().depth
        likeness, pose = find_pose(coarse, progress)
        # From here on the head lies on the atlas's grid.
        head = atlas.with_data(coarse.on_grid(atlas.moved(pose)))
        seen = float(np.isfinite(head.data[atlas.data > 0]).mean())
        _check_fit(scan, likeness, seen)
        head, prototypes = roughly_corrected(head)

        progress("Finding the brain", 0)
        mask = stripped_brain(scan, pose)
        if mask is None:
            depth = extract_brain(head, prototypes)
            brain, mask = depth.data > 0, depth.moved(pose).on_grid(scan, outside=-1) > 0
        else:
            brain = scan.with_data(mask).coarsened(STEP).on_grid(atlas.moved(pose), 0) > 0.5
        mask &= np.isfinite(scan.data)

        # No map is ever 0, since no atlas is that sure.
        priors = np.empty((3, *mask.shape), np.uint8)
        for i, tissue in enumerate(tissue_priors(head.data * brain, prototypes, progress)):
            priors[i] = atlas.with_data(1 + 254 * tissue).moved(pose).on_grid(scan, outside=1)

        channels, warnings = [scan.data], list(_doubts(scan, likeness, seen))
        for other in others:
            values, more = aligned(other, scan, pose, mask, progress)
            channels.append(values)
            warnings += more
        stack = np.stack(channels) if others else scan.data[None]
        return cls(scan, stack, priors, mask, likeness, warnings)


def _check_extent(scan: Scan) -> None:
    extent = scan.spacing * scan.data.shape
    if not (extent.min() >= THINNEST and extent.max() <= WIDEST and min(scan.data.shape) >= 8):
        sizes = " x ".join(f"{size:.4g}" for size in extent)
        raise ValueError(
            f"{scan.name} spans {sizes} mm in {' x '.join(map(str, scan.data.shape))} voxels, so "
            f"it does not fit the atlas of a whole human brain. If it is one, correct its voxel "
            f"size. {INSTEAD}"
        )
    finite = scan.data[np.isfinite(scan.data)]
    if not finite.size or finite.min() == finite.max():
        raise ValueError(f"{scan.name} is constant or empty, so there is nothing to segment.")


def _check_fit(scan: Scan, likeness: float, seen: float) -> None:
    if likeness < UNLIKE:
        raise ValueError(
            f"{scan.name} does not fit the atlas of the human brain: their likeness is "
            f"{likeness:.2f}, and {UNLIKE} is needed. If it is an MRI of a head, check its voxel "
            f"size. {INSTEAD}"
        )
    if seen < MOSTLY_SEEN:
        raise ValueError(
            f"{scan.name} holds only {seen:.0%} of a brain, too little to fit the atlas. {INSTEAD}"
        )


def _doubts(scan: Scan, likeness: float, seen: float) -> Iterator[str]:
    if likeness < DOUBTFUL:
        yield (
            f"The scan fits the atlas poorly, with a likeness of {likeness:.2f}. Check the mask "
            f"and the tissues. {INSTEAD}"
        )
    if seen < WHOLLY_SEEN:
        yield f"About {1 - seen:.0%} of the brain lies outside the scan, and is in no volume."
    if (step := scan.spacing.max()) > THICK_SLICES:
        yield f"Voxels of {step:.3g} mm are thicker than the cortex, so the volumes are rough."
