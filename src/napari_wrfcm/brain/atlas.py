"""The ICBM152 2009a symmetric atlas, from the files in nilearn's wheel."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from nibabel.affines import from_matvec

from napari_wrfcm._types import Array
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.brain.scan import Scan, box_around
from napari_wrfcm.brain.structures import anatomical, deep_nuclei, lateral_ventricles
from napari_wrfcm.image import Image
from napari_wrfcm.io.images import read_image

CREDIT = (
    "ICBM152 2009a nonlinear symmetric atlas, copyright 1993-2004 Louis Collins, McConnell Brain "
    "Imaging Centre, Montreal Neurological Institute, McGill University (Fonov et al. 2009, 2011)"
)
SPACE = "MNI152NLin2009aSym"  # its name in BIDS
STEP = 2  # millimetres
MARGIN = 26  # millimetres around the brain, which hold the skull, the scalp and some air


def atlas_file(kind: str) -> Path:
    """Return the path of "t1", "gm" or "wm". Importing nilearn to ask would take seconds."""
    name = f"nilearn/datasets/data/mni_icbm152_{kind}_tal_nlin_sym_09a_converted.nii.gz"
    return Path(str(distribution("nilearn").locate_file(name)))


def atlas_sample() -> tuple[Image, Array]:
    """Return the atlas's T1, and the likeliest tissue in each of its voxels."""
    t1, grey, white = (read_image(atlas_file(kind)) for kind in ("t1", "gm", "wm"))
    shares = np.stack([255 - grey.data.astype(np.int16) - white.data, grey.data, white.data])
    return t1, ((shares.argmax(axis=0) + 1) * (t1.data > 0)).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Atlas:
    grid: Scan  # that of all the maps. It holds the depth below the brain's surface.
    tissues: Array  # (3, *shape): how much it looks like CSF, grey and white matter; 0 outside
    priors: Priors
    ventricles: Array  # the lateral ones


@cache
def load_atlas() -> Atlas:
    t1, grey, white = (Scan.of(read_image(atlas_file(kind))) for kind in ("t1", "gm", "wm"))
    affine = t1.affine
    brain = Scan(t1.data > 0, affine)

    box = box_around(brain.data)
    first, last = np.array([(part.start - MARGIN, part.stop + MARGIN) for part in box]).T
    affine_of_grid = affine @ from_matvec(STEP * np.eye(3), first)
    grid = Scan(np.empty((last - first) // STEP + 1), affine_of_grid)

    inside, *matter = (
        Scan(data, affine).coarsened(STEP).on_grid(grid, 0)
        for data in (brain.data, grey.data / np.float32(255), white.data / np.float32(255))
    )
    csf = np.maximum(inside - sum(matter), 0)
    depth = grid.with_data(inside > 0.5).depth()
    tissues, nuclei = np.stack([csf, *matter]), deep_nuclei(grid.with_data(matter[0]))
    ventricles = lateral_ventricles(grid.with_data(csf), depth)
    maps = anatomical(tissues, nuclei, grid.with_data(ventricles))
    priors = Priors(maps[0], maps[1], nuclei, depth)
    return Atlas(grid.with_data(depth), tissues, priors, ventricles)
