"""Stage: repair lone pixels far outside the image's range, which would take a class."""

from dataclasses import dataclass

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.methods.options import Options, option
from napari_wrfcm.stages.prepare.units import WHITE


@dataclass(frozen=True, kw_only=True)
class HotPixelOptions(Options):
    hot_pixels: bool = option(True, "Repair lone pixels far outside the image's range.")


def repair_hot_pixels(grid: Grid, x: Array) -> Array:
    """Replace them by their neighbours' median. Wild pixels that touch are an object, and stay."""
    wild = np.abs(x - WHITE / 2) > WHITE
    if not wild.any():
        return x
    lone = wild & (grid.ring.sum(wild.astype(np.float32)) == 0)
    return np.where(lone, grid.ring.median(x), x)
