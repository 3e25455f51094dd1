"""The files of a brain in the atlas's space, named as in BIDS."""

from collections.abc import Mapping
from pathlib import Path

from napari_wrfcm._types import Progress
from napari_wrfcm.brain.atlas import SPACE
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.io.bids import ABBREVIATIONS
from napari_wrfcm.io.volume import write_volume

TO_ATLAS, FROM_ATLAS, TRANSFORM = "to atlas", "from atlas", "_mode-image_xfm.h5"
KINDS = {"plain": "", "modulated": "_desc-modulated"}


def atlas_space_endings(own_space: str = "scan") -> dict[str, str]:
    """Return how the name of each file ends, by its role."""
    maps = {
        f"{kind} {tissue}": f"_space-{SPACE}_label-{tissue}{description}_probseg.nii.gz"
        for kind, description in KINDS.items()
        for tissue in ABBREVIATIONS
    }
    return maps | {
        TO_ATLAS: f"_from-{own_space}_to-{SPACE}{TRANSFORM}",
        FROM_ATLAS: f"_from-{SPACE}_to-{own_space}{TRANSFORM}",
    }


def write_atlas_space(
    brain: BrainSegmentation, paths: Mapping[str, Path], progress: Progress
) -> None:
    for done, kind in enumerate(KINDS):
        progress("Writing the maps in MNI space", done / len(KINDS))
        maps = brain.in_atlas_space(modulated=kind == "modulated")
        for tissue, data in zip(ABBREVIATIONS, maps.data, strict=True):
            write_volume(paths[f"{kind} {tissue}"], data, like=maps)
    brain.save_transforms(paths[TO_ATLAS], paths[FROM_ATLAS])
