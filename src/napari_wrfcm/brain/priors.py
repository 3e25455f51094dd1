"""What the atlas expects in each voxel of a head."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array

DEEP = 12  # millimetres: nearer to the surface, the atlas's CSF may be a scan's skull
SHALLOW_CSF = 0.4  # and so it counts this much
MEMBRANES = 8  # millimetres: the depth to which bone, dura and sinuses reach into the atlas
CORTEX = 6  # millimetres: the depth from which white matter is as likely as the atlas says
PSEUDOCOUNT = 0.06  # is added to the odds of CSF and white matter, since no atlas is sure
GREY_PSEUDOCOUNT = 0.012  # and to those of grey matter, which the atlas spreads too widely as it is


class Priors(NamedTuple):
    """Maps of one shape."""

    grey: Array
    white: Array
    nuclei: Array  # how surely it is deep grey matter
    depth: Array  # in millimetres below the brain's surface

    def each(self, change: Callable[[Array], Array]) -> "Priors":
        return Priors(*map(change, self))

    @property
    def fluid(self) -> Array:
        """CSF, or near the surface anything else that is no tissue."""
        return np.asarray(np.maximum(1 - self.grey - self.white, 0))

    @property
    def cortex(self) -> Array:
        return np.asarray(self.grey * (1 - self.nuclei))

    def typical(self) -> Array:
        """Return where CSF, grey and white matter have their usual brightness."""
        csf = self.fluid * np.where(self.depth > DEEP, np.float32(1), np.float32(SHALLOW_CSF))
        return np.stack([csf, self.cortex, self.white])

    def odds(self) -> Array:
        """Return those of what is not brain, of CSF, of grey matter and of white matter."""
        fluid, inward = self.fluid, (self.depth / CORTEX).clip(0, 1)
        outside = np.maximum(fluid - 0.25, 0) * (1 - self.depth / MEMBRANES).clip(0.002, 1)
        white = self.white * inward + PSEUDOCOUNT * (self.depth / (2 * CORTEX)).clip(0.01, 1)
        return np.stack([outside, fluid + PSEUDOCOUNT, self.grey + GREY_PSEUDOCOUNT, white])


def steepness(volume: Array) -> Array:
    """Return the size of the gradient, for a voxel's step."""
    return np.asarray(np.sqrt(sum(map(np.square, np.gradient(volume)))))
