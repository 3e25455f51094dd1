"""A head on the atlas's grid, where all that is smooth is measured quickly and steadily."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.local_grey import grey_shift
from napari_wrfcm.brain.mixture import TissueModel
from napari_wrfcm.brain.priors import Priors, steepness
from napari_wrfcm.stages.histogram import flatness
from napari_wrfcm.stages.units import column

NOISE_FLOOR = 0.02  # of a scan's range: air that is brighter shows an offset


def darkest(volume: Array) -> float:
    return float(np.nanpercentile(volume[::2, ::2, ::2], 0.5))


@dataclass(frozen=True, eq=False)
class PosedHead:
    channels: Array  # (contrasts, *shape), with NaN beyond the scan and in drawn lesions
    zeros: Array  # the value of no signal in each: 0, unless the scan has an offset
    brain: Array
    priors: Priors

    @classmethod
    def of(cls, channels: Sequence[Array], brain: Array, priors: Priors) -> Self:
        zeros = np.array([darkest(one) for one in channels], np.float32)
        heights = [np.nanmax(one[::4, ::4, ::4]) for one in channels] - zeros
        zeros *= (zeros < 0) | (zeros > NOISE_FLOOR * heights)
        return cls(np.stack(channels), zeros, brain, priors)

    def corrected(self, gains: Array) -> Self:
        zeros = column(self.zeros, gains)
        return replace(self, channels=(self.channels - zeros) / gains + zeros)

    def first(self) -> Self:
        return replace(self, channels=self.channels[:1], zeros=self.zeros[:1])

    @property
    def seen(self) -> Array:
        return np.asarray(self.brain & np.isfinite(self.channels).all(axis=0))

    def bone(self) -> Array:
        """Return the dark values just outside the brain."""
        shell = ndimage.maximum_filter(self.brain, 5) & ~self.brain & np.isfinite(self.channels[0])
        values = np.c_[masked_pixels(self.channels, shell), self.zeros]
        return np.asarray(np.nanpercentile(values, 10, axis=1))

    def model(self) -> TissueModel:
        """Fit the tissue model here. It is rough, since these voxels are large."""
        slope = np.nan_to_num(steepness(self.channels[0]))
        seen = self.seen
        slope = slope[None, seen] / (slope[seen].mean() + np.float32(1e-30))
        values, priors = masked_pixels(self.channels, seen), self.priors.each(lambda a: a[seen])
        return TissueModel.fit(values, flatness(slope), priors, self.bone())

    def grey_shifts(self, model: TissueModel) -> Array:
        heads = zip(
            map(load_atlas().grid.with_data, self.channels), model.prototypes.T, strict=True
        )
        return np.stack([grey_shift(one, self.brain, self.priors, *own[2:]) for one, own in heads])
