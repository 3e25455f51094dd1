"""Whether a scan is one that the atlas can serve: the refusals, and the warnings short of them."""

import math
from dataclasses import dataclass, field

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.scan import INSTEAD, Scan

# Human heads correlate with the atlas by 0.5 to 0.9, and other objects by at most 0.36.
UNLIKE, DOUBTFUL = 0.42, 0.48
THINNEST = 70  # millimetres
WIDEST = 1000
MOSTLY_SEEN, WHOLLY_SEEN = 0.5, 0.97  # of the brain
THICK_SLICES = 3.5  # millimetres
LARGE_LESIONS = 200  # millilitres: they leave too little to place the atlas by
SKULL = (2, 8)  # millimetres from the atlas's brain
TO_OVERRULE = "To go on all the same, use force."


@dataclass
class Checks:
    force: bool
    warnings: list[str] = field(default_factory=list)
    overruled: list[str] = field(default_factory=list)

    def refuse(self, cause: str, remedy: str) -> None:
        if not self.force:
            raise ValueError(f"{cause} {remedy} {TO_OVERRULE}")
        self.overruled.append(cause)
        self.warnings.append(f"A refusal was overruled: {cause} Check the result closely.")

    def of_fit(self, scan: Scan, posed: Array, correlation: float, drawn_ml: float = 0) -> None:
        is_seen = np.isfinite(posed[load_atlas().priors.depth > 0])
        if (seen := float(is_seen.mean())) < 0.1:
            raise ValueError(f"{scan.name} does not fit the atlas in any position. {INSTEAD}")
        if correlation < UNLIKE:
            self.refuse(
                f"{scan.name} does not fit the atlas of the human brain: their correlation is "
                f"{rounded_down(correlation):.2f}, and {UNLIKE} is needed.",
                f"Check the mask of its lesions, which covers {drawn_ml:.0f} ml."
                if drawn_ml > LARGE_LESIONS
                else f"If it is an MRI of a head, check its voxel size. {INSTEAD}",
            )
        elif _has_bright_skull(posed):
            self.refuse(
                f"{scan.name} does not fit the atlas, which is for MRI: its skull is brighter "
                "than its brain, as in a CT.",
                INSTEAD,
            )
        elif correlation < DOUBTFUL:
            self.warnings.append(
                f"The scan fits the atlas poorly, with a correlation of {correlation:.2f}. Check "
                f"the mask and the tissues. {INSTEAD}"
            )
        if seen < MOSTLY_SEEN:
            self.refuse(
                f"{scan.name} holds only {rounded_down(seen):.0%} of a brain, too little to fit "
                "the atlas.",
                INSTEAD,
            )
        elif seen < WHOLLY_SEEN:
            self.warnings.append(
                f"About {1 - seen:.0%} of the brain lies outside the scan, and is in no tissue's "
                "volume."
            )
        if (step := scan.spacing.max()) > THICK_SLICES:
            self.warnings.append(
                f"Voxels of {step:.3g} mm are thicker than the cortex, so the volumes are rough."
            )


def check_extent(scan: Scan) -> None:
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


def rounded_down(value: float) -> float:
    """To two decimals, so that a figure under its limit is never shown as equal to it."""
    return math.floor(100 * value) / 100


def _has_bright_skull(posed: Array) -> bool:
    """In any MRI some of the skull is dark, even where its marrow is bright."""
    depth, seen = load_atlas().priors.depth, np.isfinite(posed)
    skull, brain = (
        posed[seen & (-depth > SKULL[0]) & (-depth < SKULL[1])],
        posed[seen & (depth > 5)],
    )
    return bool(skull.size and brain.size and np.quantile(skull, 0.3) > np.quantile(brain, 0.9))
