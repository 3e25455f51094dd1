"""Find an exposure that was not made up for: of a model's new image, or at the ends of a series.

Dimmer objects only shrink or vanish. No pixel need be unlike every class, so that would not show.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.adapt import Adapted
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.exposure import at_exposure
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import ends_of
from napari_wrfcm.stages.outliers import FEW

LEAST_PIXELS = 1000  # Fewer show no modes.


class Mismatch(NamedTuple):
    time_point: str | None  # "first" or "last"; None for the whole image
    gain: Array  # of each channel, relative to the classes as they are used
    overlap: float  # the worst Dice of a class with what it would be at that gain


def mismatches(
    request: Request, model: ClassModel, adapted: Adapted, prepared: Prepared
) -> Iterator[Mismatch]:
    if request.model and not request.bias_correction:
        yield Mismatch(None, *_compared(model, adapted, prepared))
    if (axis := request.scene.time_axis) is None or request.scene.shape[axis] == 1:
        return
    for name, end in zip(("first", "last"), ends_of(request.scene, axis), strict=True):
        grid, x = adapted.preparation.apply(end.scene, reach=2)
        if len(grid.index) >= LEAST_PIXELS:
            frame = Prepared.from_field(end, adapted.preparation, grid, x)
            yield Mismatch(name, *_compared(model, adapted, frame))


def _compared(model: ClassModel, adapted: Adapted, prepared: Prepared) -> tuple[Array, float]:
    used, histogram = adapted.classes, prepared.histogram(adapted.classes.axes)
    seen = at_exposure(model, used.labels, histogram, adapted.preparation.calibration)
    one, other = (np.eye(len(used.labels))[classes.owners(histogram)] for classes in (used, seen))
    shares = histogram.counts / histogram.counts.sum()
    dice = (2 * shares @ (one * other) + FEW) / (shares @ (one + other) + FEW)
    return seen.exposure.gain / used.exposure.gain, float(dice.min())
