"""All that the atlas says about a head. It is found once, and serves any mask and settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.atlas import STEP, load_atlas
from napari_wrfcm.brain.bias import bias_field, slice_gains
from napari_wrfcm.brain.checks import Checks, check_extent
from napari_wrfcm.brain.contrasts import aligned
from napari_wrfcm.brain.extraction import (
    cranial_cavity,
    on_dark_ground,
    stripped_brain,
    without_membranes,
)
from napari_wrfcm.brain.pose import find_pose
from napari_wrfcm.brain.posed import PosedHead, darkest
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.warp import Warp

CAVITY = 2070  # millilitres: that of the atlas, from the scale and the cavity of whole heads


@dataclass(frozen=True, eq=False)
class Registration:
    scan: Scan  # the first contrast, whose grid all else is on
    channels: Array  # (contrasts, *shape)
    mask: Array
    lesions: Array | None  # as drawn
    warp: Warp
    head: PosedHead
    gains: Array  # the bias field of each of its channels
    stripes: Array  # the gain of each of the scan's slices, which ``head`` is without
    icv: float
    is_stripped: bool
    likeness: float
    checks: Checks

    @classmethod
    def of(
        cls,
        scans: Sequence[Scan],
        progress: Progress,
        lesions: Array | None = None,
        *,
        force: bool = False,
    ) -> Self:
        # On these many small matrices, BLAS's threads are ten times slower if a core is busy.
        with threadpool_limits(1, "blas"):
            return cls._find(scans, progress, lesions, Checks(force))

    @classmethod
    def _find(
        cls, scans: Sequence[Scan], progress: Progress, lesions: Array | None, checks: Checks
    ) -> Self:
        scan, *others = scans
        for one in scans:
            check_extent(one)

        progress("Placing the atlas", 0)
        atlas, healthy = load_atlas(), scan if lesions is None else scan.filled(lesions)
        pose, likeness, _ = find_pose(healthy.coarsened(STEP), progress)
        grid = atlas.grid.moved(pose)
        mask = stripped_brain(healthy, pose)
        is_stripped = mask is not None
        stripes = slice_gains(healthy)
        grounded = healthy if mask is None else on_dark_ground(healthy, mask)
        posed = grounded.with_data(grounded.data / stripes).coarsened(STEP).on_grid(grid)
        drawn_ml = 0 if lesions is None else np.count_nonzero(lesions) * scan.voxel_ml
        checks.of_fit(scan, posed, likeness, drawn_ml)
        if lesions is not None:
            posed[scan.with_data(lesions).coarsened(STEP).on_grid(grid, 0) > 0.25] = np.nan

        progress("Finding the brain", 0)
        # Air becomes 0, and a first bias field lets one threshold serve the whole head.
        rough = PosedHead.of([posed - darkest(posed)], atlas.priors.depth > 2, atlas.priors)
        rough = rough.corrected(_gains(rough))
        values, prototypes = rough.channels[0], rough.model().prototypes[1:, 0]
        if mask is None:
            depth = cranial_cavity(atlas.grid.with_data(values), prototypes).data
            cavity = depth > 0
            icv = float((depth / STEP + 0.5).clip(0, 1).sum(dtype=float)) * grid.voxel_ml
        else:
            cavity = scan.with_data(mask).coarsened(STEP).on_grid(grid, 0) > 0.5
            scale = abs(np.linalg.det(pose))
            icv = max(CAVITY * scale, np.count_nonzero(mask) * scan.voxel_ml)
        warp = Warp.fit(values * cavity, prototypes, pose, progress)

        channels, all_posed = [scan.data], [posed]
        for other in others:
            # Two masks of one brain never agree at its very edge.
            brain = warp.on_scan(cavity & (atlas.priors.depth > 3), scan) > 0.5
            channels.append(aligned(other, healthy, pose, brain, checks, progress))
            all_posed.append(scan.with_data(channels[-1]).coarsened(STEP).on_grid(grid))
            all_posed[-1][np.isnan(posed)] = np.nan

        progress("Fitting the bias field", 0)
        head = PosedHead.of(all_posed, cavity, Priors(*warp.bent(np.array(atlas.priors))))
        gains = _gains(head)
        if mask is None:
            mask = warp.on_scan(without_membranes(head.corrected(gains).first(), depth), scan) > 0.5
        mask &= np.isfinite(scan.data)
        stack = np.stack(channels) if others else scan.data[None]
        facts = float(icv), is_stripped, likeness, checks
        return cls(scan, stack, mask, lesions, warp, head, gains, stripes, *facts)


def _gains(head: PosedHead) -> Array:
    magnitudes = map(load_atlas().grid.with_data, head.channels - head.zeros[:, None, None, None])
    return np.stack([bias_field(one, head.brain, head.priors) for one in magnitudes])
