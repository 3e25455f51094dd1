"""The noise of the paper and of BrainWeb, for an image of any scale."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_wrfcm._types import Array

PAPER: dict[str, Any] = {"poisson": True, "gaussian": 30, "impulse": 0.2}  # for values of 0..255
MIDDLE = 0.55  # of a head's extent. It leaves out the scalp's fat, which outshines every tissue.
PEAK_WIDTH = 0.04  # Less than the step from grey matter to CSF in a PD scan


def brightest_tissue(image: Array) -> float:
    """Return the level that BrainWeb's percentages refer to: white matter in a T1, else CSF."""
    image = np.nan_to_num(np.squeeze(image).astype(np.float32), posinf=0, neginf=0)
    head = np.argwhere(image > max(image.mean(), 0))
    if not len(head):
        raise ValueError("The image has no bright tissue to take a percentage of. Choose Custom.")
    first, last = np.percentile(head, (1, 99), axis=0)
    centre, reach = (first + last) / 2, MIDDLE * (last - first) / 2
    middle = image[*(slice(int(c - r), int(c + r) + 1) for c, r in zip(centre, reach, strict=True))]
    smooth = ndimage.median_filter(middle, 3)
    level = np.percentile(smooth, 99.7, method="nearest")  # Specks are rarer than that.
    for _ in range(30):  # Slide down to the histogram's nearest peak.
        level = np.median(smooth[abs(smooth - level) <= PEAK_WIDTH * abs(level)])
    return float(level)
