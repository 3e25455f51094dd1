"""The entry point for brain MRI."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._arrays import as_real_array, require_shape
from napari_wrfcm._types import Progress, silent
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.labels import as_mask
from napari_wrfcm.io.placement import placed
from napari_wrfcm.io.volume import Volume, as_image
from napari_wrfcm.methods.options import Option

SLICE_AXIS = Option(None, "", kind=int, at_least=-3, below=3)


def segment_brain(
    volume: Volume | Sequence[Volume],
    mask: Volume | ArrayLike | None = None,
    *,
    seeds: ArrayLike | None = None,
    slice_axis: int | None = None,
    bias_correction: bool = True,
    progress: Progress | None = None,
) -> BrainSegmentation:
    """Find the brain in an MRI of a head, and divide it into CSF, grey and white matter.

    This is for research. Lesions and the brains of infants are outside the model.

    Parameters
    ----------
    volume : Volume, or a list of them
        From ``read_volume``: a whole head or a stripped brain, in any orientation and
        contrast. Further contrasts of the same head are aligned with the first.
    mask : (z, y, x) array or Volume, optional
        The brain, used as it is. A Volume on another grid is placed by its header.
    seeds : (z, y, x) array, optional
        Painted labels 1, 2 and 3, which move a tissue's brightness as far as they are many.
    slice_axis : int, optional
        Label slice by slice along this axis. The atlas is registered in 3-D all the same.
    bias_correction : bool
        Fit and remove a bias field, if there is any.
    progress : callable, optional
        Called now and then as ``progress(stage, share_done)``. Raise from it to cancel.

    Returns
    -------
    BrainSegmentation

    Raises
    ------
    ValueError
        If an argument is wrong, or the scan does not fit the atlas of the human brain.
    """
    volumes: list[Any] = list(volume) if isinstance(volume, list | tuple) else [volume]
    if not volumes or not all(isinstance(one, Volume) for one in volumes):
        raise ValueError(
            "segment_brain needs a Volume from read_volume, or a list of them, since it must know "
            "the size of a voxel."
        )
    images, progress = [as_image(one) for one in volumes], progress or silent
    scans, notes = [Scan.of(image) for image in images], []
    given = None
    if isinstance(mask, Volume):
        on_grid = placed(as_mask(as_image(mask)), images[0])
        given, notes = upright(on_grid.data), list(on_grid.notes)
    elif mask is not None:
        given = np.asarray(require_shape(as_real_array(mask, "mask"), "mask", scans[0].data.shape))
    options = {
        "seeds": seeds,
        "slice_axis": SLICE_AXIS.check("slice_axis", slice_axis),
        "bias_correction": bias_correction,
    }
    result = label_tissues(Registration.of(scans, progress), given, progress, **options)
    return replace(result, warnings=[*notes, *result.warnings])
