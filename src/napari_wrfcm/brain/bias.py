"""A head's bias field, by the model that ``segment`` uses, with the atlas to name the tissues.

It is fitted on the atlas's grid, and so does not depend on how the head lies in the scan.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.brain.priors import Priors, steepness
from napari_wrfcm.brain.scan import Scan, box_around
from napari_wrfcm.lattice.cells import Cells
from napari_wrfcm.stages.bias_field import FlatPixels
from napari_wrfcm.stages.guidance import prior_classes
from napari_wrfcm.stages.histogram import flatness

NOISE = 0.02  # of the tissues' brightness: the unit in which the core takes values
THICK = 2  # times the size of a pixel: such slices were scanned one by one
BEYOND = 1.1  # Outside the brain, the gain passes its range inside by at most this factor.


def bias_field(head: Scan, brain: Array, priors: Priors) -> Array:
    """Return the gain of a head whose air is near 0. Only cortex and white matter have a say."""
    matter = np.stack([priors.cortex, priors.white])
    slope = steepness(head.data)
    inside = brain & np.isfinite(slope) & (matter.sum(axis=0) > 0.5)
    values, matter = head.data[inside], matter[:, inside]
    if len(values) < 1000 or not (unit := NOISE * np.median(values)) > 0:
        return np.ones_like(head.data)
    values = values[None] / unit
    # At 2 mm little of the cortex is flat, so its edges count for more than in ``segment``.
    weights = np.sqrt(flatness(slope[None, inside] / unit)) * np.square(matter.sum(axis=0))
    modes = prior_classes(values[:, ::5], weights[::5], matter[:, ::5]).prototypes

    cells = Cells.over(box_around(brain), tuple(head.spacing))
    positions = tuple(map(np.arange, brain.shape))
    cell, log_prior = cells.index(positions)[inside], np.log(matter + np.float32(0.01))
    field = FlatPixels.of(values, weights, cells, cell, log_prior).fit(modes)
    gain = 1 + field.on_lattice(positions)[0] / field.mean[0]
    return np.asarray(
        gain.clip(max(gain[inside].min() / BEYOND, 0.05), gain[inside].max() * BEYOND)
    )


def slice_gains(scan: Scan) -> Array:
    """Return the gain by which every other slice is brighter, shaped to divide the scan by.

    Thick slices are scanned in two interleaved passes, and the first can dim the second.
    """
    axis, thinnest = int(scan.spacing.argmax()), scan.spacing.min()
    if scan.spacing[axis] < THICK * thinnest:
        return np.ones((1, 1, 1), np.float32)
    slices = np.moveaxis(scan.data, axis, 0)[:, ::2, ::2]
    logs = np.log(np.where(slices > max(np.nanmean(slices), 0), slices, np.nan))
    excess = np.zeros(len(slices))
    for i, plane in enumerate(logs[1:-1] - (logs[:-2] + logs[2:]) / 2, 1):
        if (seen := plane[np.isfinite(plane)]).size > 200:
            excess[i] = np.median(seen)
    # What varies slowly is anatomy.
    alternating = np.convolve(excess, [-0.25, 0.5, -0.25], "same") / 2
    return np.moveaxis(np.exp(alternating, dtype=np.float32)[:, None, None], 0, axis)
