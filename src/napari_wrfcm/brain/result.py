"""What ``segment_brain`` gives back."""

from dataclasses import dataclass, field

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.result import Segmentation


@dataclass(frozen=True, eq=False, kw_only=True)
class BrainSegmentation(Segmentation):
    """The result of ``segment_brain``, with all that a Segmentation has.

    Arrays are on the first volume's grid. With several contrasts, those that are shaped like the
    image have the contrasts first.

    Attributes
    ----------
    labels : uint8, (z, y, x)
        0 outside the brain, 1 CSF, 2 grey matter and 3 white matter.
    fractions : float32, (3, z, y, x)
        The share of each tissue in a voxel. They sum to 1 in the brain, and are 0 outside.
    mask : bool, (z, y, x)
        The brain, as it was given or found.
    corrected : float32, the image's shape
        ``image / bias_field`` in the brain, and 0 outside.
    volumes : dict
        The millilitres of "CSF", "grey matter" and "white matter", from the fractions.
    likeness : float
        The scan's correlation with the atlas before that is bent: 0.6 to 0.9 for most heads.
    """

    fractions: Array = field(repr=False)
    mask: Array = field(repr=False)
    volumes: dict[str, float]
    likeness: float
