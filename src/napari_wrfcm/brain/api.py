"""The entry point for brain MRI."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._arrays import as_real_array, marked, require_shape
from napari_wrfcm._files import AnyPath
from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.labels import as_mask
from napari_wrfcm.io.placement import placed
from napari_wrfcm.io.volume import Volume, as_image, read_volume
from napari_wrfcm.methods.options import Option

SLICE_AXIS = Option(None, "", kind=int, at_least=-3, below=3)
SWITCH = Option(None, "", kind=bool)


def segment_brain(
    volume: Volume | Sequence[Volume],
    mask: Volume | ArrayLike | None = None,
    *,
    seeds: ArrayLike | None = None,
    slice_axis: int | None = None,
    bias_correction: bool = True,
    lesions: bool | Volume | AnyPath | ArrayLike = False,
    force: bool = False,
    progress: Progress | None = None,
) -> BrainSegmentation:
    """Find the brain in an MRI of a head, and divide it into CSF, grey and white matter.

    This is for research. The brains of infants are outside the model.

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
        Fit and remove the bias field.
    lesions : bool, or a (z, y, x) array, Volume or path
        True finds white-matter lesions, and needs a FLAIR among the contrasts. A mask of drawn
        ones is left out of the registration and the fit. Either kind counts as white matter.
    force : bool
        Go on with a scan that does not fit the atlas, or with contrasts that seem to be of two
        people. The result's ``overruled`` and ``warnings`` say so.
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
    scans = [Scan.of(image) for image in images]
    notes: list[str] = []

    def on_grid(region: Volume | ArrayLike, name: str) -> Array:
        if isinstance(region, Volume):
            moved = placed(as_mask(as_image(region)), images[0])
            notes.extend(moved.notes)
            region = upright(moved.data)
        array = require_shape(as_real_array(region, name), name, scans[0].data.shape)
        return np.asarray(marked(array))

    given = None if mask is None else on_grid(mask, "mask")
    if isinstance(lesions, str | PathLike):
        lesions = read_volume(lesions)
    is_drawn = isinstance(lesions, Volume) or np.ndim(lesions) > 0
    drawn = on_grid(lesions, "lesions") if is_drawn else None
    options = {
        "seeds": seeds,
        "slice_axis": SLICE_AXIS.check("slice_axis", slice_axis),
        "bias_correction": SWITCH.check("bias_correction", bias_correction),
        "lesions": not is_drawn and bool(lesions),
    }
    registration = Registration.of(scans, progress, drawn, force=bool(SWITCH.check("force", force)))
    result = label_tissues(registration, given, progress, **options)
    result.warnings[:0] = notes
    return result
