"""The tissue model: each voxel is one of four classes, or a mixture of two.

The classes are what is not brain, CSF, grey matter and white matter. A mixture of CSF and white
matter can be as bright as grey matter, and so can one of CSF and bone. The atlas tells them apart.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._threads import on_threads
from napari_wrfcm._types import Array
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.lattice.jit import SPAN, f32, kernel, scratch
from napari_wrfcm.stages.guidance import prior_classes

UNLIKE = 5  # spreads
CSF, GREY, WHITE = 1, 2, 3
# The odds of each pair. Most voxels are mixed, but white matter seldom touches CSF or bone.
PAIRS = np.array([[1, 8, 8, 4], [0, 1, 8, 3.5], [0, 0, 1, 8], [0, 0, 0, 1]], np.float32)
FITTED = 300_000  # voxels, from all over the brain
SURELY_WHITE = 0.9
LEAST_SPREAD = 0.1  # of the contrast between grey and white matter
NORMAL_MAD = 1.4826
TAIL = 16  # The density is (1 + d² / TAIL) ** (-TAIL / 2), a Gaussian with heavy tails.
CHUNK = 2**17  # voxels that a thread takes at a time


class Unmixed(NamedTuple):
    fractions: Array  # (4, voxels)
    misfit: Array  # the distance from the nearest mixture, in spreads


@dataclass(frozen=True)
class TissueModel:
    prototypes: Array  # (4, channels). Bone stands for what is not brain.
    spread: Array  # (channels,): of white matter

    @classmethod
    def fit(cls, values: Array, flatness: Array, priors: Priors, bone: Array) -> Self:
        """Take each tissue's value from the flat ones of ``(channels, voxels)`` where it is surest.

        They are not fitted any further, since they would drift towards the mixtures.
        """
        some = np.linspace(0, len(flatness) - 1, min(FITTED, len(flatness))).astype(int)
        values, flatness, priors = (
            values[:, some],
            flatness[some],
            priors.each(lambda one: one[some]),
        )
        white = values[:, (priors.white >= SURELY_WHITE * priors.white.max()) & (flatness > 0)]
        noise = np.maximum(robust_spread(white), 1e-3 * values.std(axis=1) + 1e-30)
        maps = priors.typical()
        tissues = prior_classes(values / noise[:, None], flatness, maps).prototypes * noise
        if len(tissues) < len(maps):
            raise ValueError("The mask must hold CSF, grey matter and white matter. Widen it.")
        spread = np.hypot(noise, LEAST_SPREAD * (tissues[2] - tissues[1]))
        # In slit ventricles, most of the atlas's CSF is tissue. What is unlike both counts more.
        fluid = maps[0] > maps[0].max() / 2
        values, weights = values[:, fluid], maps[0, fluid] ** 4 * flatness[fluid] ** 2
        unlike = np.linalg.norm((values.T - tissues[1:, None]) / spread, axis=2).min(axis=0)
        weights = weights * unlike.clip(0.5, UNLIKE) ** 2
        tissues[0] = np.quantile(values, 0.5, axis=1, weights=weights, method="inverted_cdf")
        return cls(np.vstack([bone, tissues]), spread)

    def unmix(self, values: Array, priors: Priors, shift: Array, membranes: float = 0) -> Unmixed:
        """``shift`` is added to grey matter's prototype in each voxel.

        ``membranes`` is the density of dura, sinuses and fat, which can have any brightness.
        """
        fractions, misfit = np.zeros((4, len(priors.grey)), f32), np.zeros(len(priors.grey), f32)
        scale = 1 / self.spread[:, None]
        prototypes = np.ascontiguousarray(self.prototypes * scale.T, f32)

        def work(start: int) -> None:
            part = slice(start, start + CHUNK)
            x, moved = (np.ascontiguousarray(a[:, part] * scale, f32) for a in (values, shift))
            odds = priors.each(lambda one: one[part]).odds()
            sums, least = np.zeros_like(odds), np.full(x.shape[1], 1e30, f32)
            sums[0] = membranes * odds[0]
            _add_pairs(x, moved, np.sqrt(odds), prototypes, PAIRS, sums, least, scratch(3))
            fractions[:, part], misfit[part] = sums / sums.sum(axis=0), np.sqrt(least)

        list(on_threads(work, range(0, len(misfit), CHUNK)))
        return Unmixed(fractions, misfit)


def robust_spread(values: Array) -> Array:
    """Return the standard deviation along the last axis, from the median absolute deviation."""
    away = abs(values - np.median(values, axis=-1, keepdims=True))
    return np.asarray(NORMAL_MAD * np.median(away, axis=-1))


@kernel
def _add_pairs(
    x: Array,
    shift: Array,
    roots: Array,
    prototypes: Array,
    pairs: Array,
    sums: Array,
    least: Array,
    work: Array,
) -> None:
    """sums_a += w (1 - t) and sums_b += w t, for each pair of classes.

    t is where x lies along the segment from a to b, which is L long and d away.
    w = pairs_ab roots_a roots_b (1 + d² / TAIL) ** (-TAIL / 2) / (1 + L / sqrt(2 pi))
    CSF touches white matter only where no cortex lies between, so that w is times 1 - roots_grey².
    """
    length, along, square = 0, 1, 2
    for at in range(0, x.shape[1], SPAN):
        start, size = np.uint64(at), np.uint64(min(SPAN, x.shape[1] - at))
        for a in range(4):
            for b in range(a, 4):
                for c in range(len(x)):
                    before, first, second = f32(c > 0), prototypes[a, c], prototypes[b, c]
                    for j in range(size):
                        origin = first + f32(a == GREY) * shift[c, start + j]
                        line = second + f32(b == GREY) * shift[c, start + j] - origin
                        away = x[c, start + j] - origin
                        work[length, j] = before * work[length, j] + line * line
                        work[along, j] = before * work[along, j] + line * away
                        work[square, j] = before * work[square, j] + away * away
                skips_grey = f32(a == CSF and b == WHITE)
                for j in range(size):
                    t = min(max(work[along, j] / (work[length, j] + f32(1e-6)), f32(0)), f32(1))
                    d2 = work[square, j] - t * (f32(2) * work[along, j] - t * work[length, j])
                    d2 = min(max(d2, f32(0)), f32(1e4))
                    weight = pairs[a, b] * roots[a, start + j] * roots[b, start + j]
                    weight *= max(f32(1) - skips_grey * roots[GREY, start + j] ** 2, f32(0))
                    weight /= f32(1) + f32(0.4) * np.sqrt(work[length, j])
                    weight /= (f32(1) + d2 / f32(TAIL)) ** (TAIL // 2)
                    work[length, j], work[along, j], work[square, j] = weight, t, d2
                for j in range(size):
                    sums[a, start + j] += work[length, j] * (f32(1) - work[along, j])
                for j in range(size):
                    sums[b, start + j] += work[length, j] * work[along, j]
                    least[start + j] = min(least[start + j], work[square, j])
