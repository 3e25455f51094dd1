"""Stage: compare an image's plateaus with the peaks of classes that were learnt from another."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.histogram import Histogram, gaps, quantile

GAINS = np.exp(np.linspace(-4.5, 4.5, 301))
# A pixel is unlike a class beyond each of these: of its gap, of its width, and of the noise.
STRAY = (0.3, 3, 1.5)
MOVED = (0.25, 1, 0.6)  # and so is a whole peak
SUBSTANTIAL = 0.1  # of the plateaus: a smaller class may be only the tail of its neighbour


class Peaks(NamedTuple):
    """Where the plateaus of each class lie, as ``(classes, channels)``."""

    centres: Array
    widths: Array

    @classmethod
    def of(cls, histogram: Histogram, levels: Array) -> Self:
        """Give each cell to its nearest level. A class without any stays there."""
        owner, centres, widths = histogram.owners(levels), levels.astype(float), 0.0 * levels
        for i in np.unique(owner):
            members = histogram.part(owner == i)
            low, centres[i], high = (
                quantile(members.rows, members.plateaus, share) for share in (0.16, 0.5, 0.84)
            )
            widths[i] = (high - low) / 2
        return cls(centres, widths)

    def strays(self, histogram: Histogram) -> float:
        """Return the share of the plateaus that is unlike every class."""
        distance = np.linalg.norm(histogram.points[:, None] - self.centres, axis=2)
        is_stray = (distance > self._tolerance(*STRAY)).all(axis=1)
        return float(np.average(is_stray, weights=histogram.plateaus))

    def moved(self, histogram: Histogram, levels: Array) -> dict[int, Array]:
        """Return the classes most of whose plateaus are off their peak, and a typical value."""
        owner, tolerance, moved = histogram.owners(levels), self._tolerance(*MOVED), {}
        for i in np.flatnonzero(histogram.of_plateaus().shares(levels) > SUBSTANTIAL).tolist():
            members = histogram.part(owner == i)
            distance = np.linalg.norm(members.points - self.centres[i], axis=1)
            if (median := quantile(distance[None], members.plateaus, 0.5)[0]) > tolerance[i]:
                moved[i] = members.points[distance == median][0]
        return moved

    def _tolerance(self, gap: float, width: float, noise: float) -> Array:
        widths = np.linalg.norm(self.widths, axis=1)
        apart = gaps(self.centres) if len(self.centres) > 1 else 0
        return np.asarray(np.maximum(gap * apart, np.maximum(width * widths, noise)))


def rough_gain(histogram: Histogram, peaks_at: Callable[[Array], Array]) -> float:
    """Return the gain at which the peaks fit an image best.

    ``peaks_at`` gives ``(channels, classes, gains)``. One class alone would fit any peak at some
    gain, so the gain nearest to 1 is preferred.
    """
    plateaus, peaks = histogram.of_plateaus(), peaks_at(GAINS).astype(np.float32)
    least = np.full((len(GAINS), len(plateaus.points)), np.inf, np.float32)
    for peak in peaks.swapaxes(0, 1):
        apart = plateaus.rows[:, None].astype(np.float32) - peak[..., None]
        np.minimum(least, np.square(apart).sum(axis=0), out=least)
    misfits = np.einsum("gp,p->g", np.sqrt(least), plateaus.counts) / plateaus.counts.sum()
    # In a clean image, chance in the steps between the gains must not decide.
    misfits += 1e-3 + 0.01 * plateaus.misfit(peaks_at(np.zeros(1))[:, 0].T)
    return float(GAINS[np.argmin(misfits * (1 + np.sqrt(np.abs(np.log(GAINS)))))])
