"""Stage: choose the shading, with as much flexibility as the image calls for.

The candidates are no field, a quadratic, and the quadratic with ever finer detail. Any of them
can also follow anatomy, so each must tighten the classes by a margin to be chosen.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.stages.classes.search import best_centres
from napari_wrfcm.stages.histogram import Histogram, span
from napari_wrfcm.stages.prepare.bias_field import BiasField
from napari_wrfcm.stages.prepare.field_fit import FieldFit, Shaded

# The width of the detail in cells, the rounds that fit it, and the most misfit that it may leave.
LADDER = ((np.inf, 5, 0.75), (2, 2, 0.54), (1, 3, 0.46))
KEPT = 0.9  # of the contrast: a field that leaves less has absorbed some objects
SPECKS = 0.01  # of the pixels
CLEAR = 4.5  # Splitting mere noise or texture gives less contrast, relative to the scatter.


class _Candidate(NamedTuple):
    field: BiasField
    contrast: float  # of the classes found once it is removed, times their separation
    is_clear: bool  # that they are classes, and neither noise split in two nor a few specks
    cost: float


def fit_bias(x: Array, plateau: Array, cells: Cells, cell: Array, levels: Array) -> BiasField:
    """Fit to smoothed ``(channels, pixels)``, given each pixel's plateau weight and its cell."""
    fit = FieldFit.of(x, plateau, cells, cell, levels)

    def judge(shaded: Shaded, margin: float) -> _Candidate:
        """Multiply the error of all pixels by that of the plateaus."""
        shift = shaded.field.shifts.reshape(len(x), -1).take(cell, axis=1)
        histogram = Histogram.of(shaded.field.remove(x, shift))
        found = best_centres(histogram, len(levels), 0, rare_classes=False, restarts=3)
        scatter = histogram.scatter(found)
        is_clear = span(found) > CLEAR * scatter and histogram.shares(found).min() > SPECKS
        contrast = span(found) ** 2 / max(scatter, 1e-6)
        return _Candidate(shaded.field, contrast, is_clear, scatter * fit.error(shaded) / margin)

    candidates = [judge(*step) for step in _ladder(fit, levels)]

    # Under thin marks only the ground has plateaus, and a stain can be darker than ink elsewhere.
    # So this field starts from one class. It absorbs any wide object, and then loses contrast.
    ground = judge(fit.one_class(x.mean(axis=1), width=LADDER[-1][0]), LADDER[-2][2])
    kept = ground.contrast / max(candidates[-1].contrast, 1e-6)
    if ground.is_clear and kept > KEPT:
        candidates.append(ground._replace(cost=ground.cost / max(kept, 1)))
    return min(candidates, key=lambda candidate: candidate.cost).field


def _ladder(fit: FieldFit, levels: Array) -> Iterator[tuple[Shaded, float]]:
    """Yield ever finer fields, each begun from the last, and the misfit that each may leave."""
    yield fit.recentred(shaded := fit.even(levels)), 1
    for width, rounds, margin in LADDER:
        for _ in range(rounds):
            shaded = fit.improved(shaded, width)
        yield shaded, margin
