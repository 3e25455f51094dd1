"""What ``segment_brain`` gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from napari_wrfcm._files import AnyPath
from napari_wrfcm._types import Array
from napari_wrfcm.brain.normalisation import in_atlas_space, save_transform
from napari_wrfcm.brain.regions import Parcellation, region_rows
from napari_wrfcm.brain.scan import Scan, box_around
from napari_wrfcm.brain.voxels import Voxels
from napari_wrfcm.io.tables import Row
from napari_wrfcm.io.volume import Volume
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.segmentation.result import Segmentation

if TYPE_CHECKING:
    import pandas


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
        The brain with its CSF, as it was given or found.
    corrected : float32, the image's shape
        0 outside the brain. Inside it is ``image / bias_field``, unless the scan has an offset.
    volumes : dict
        The millilitres of "CSF", "grey matter" and "white matter", from the fractions.
    icv : float
        The intracranial volume in millilitres. It does not depend on a given mask.
    lesions : bool, (z, y, x), or None
        As found or drawn. They are labelled white matter, and count in its volume.
    likeness : float
        The scan's correlation with the atlas before that is bent: 0.5 to 0.9 for most heads.
    notes : list of str
        What had to be assumed.
    overruled : list of str
        Why the scan would have been refused without ``force``.
    """

    fractions: Array = field(repr=False)
    mask: Array = field(repr=False)
    volumes: dict[str, float]
    icv: float
    lesions: Array | None = field(repr=False)
    likeness: float
    notes: list[str]
    overruled: list[str]
    _voxels: Voxels = field(repr=False)  # of the mask

    @property
    def shares(self) -> dict[str, float]:
        """Each tissue's volume as a share of the intracranial volume."""
        return {tissue: ml / self.icv for tissue, ml in self.volumes.items()}

    @property
    def lesion_load(self) -> float | None:
        """The lesions' volume in millilitres, or None unless they were asked for."""
        if self.lesions is None:
            return None
        return float(np.count_nonzero(self.lesions) * self._voxels.inside.voxel_ml)

    @property
    def lesion_count(self) -> int | None:
        """The number of lesions. Voxels that touch, even at a corner, are of one."""
        if self.lesions is None:
            return None
        return int(ndimage.label(self.lesions[box_around(self.lesions)], np.ones((3, 3, 3)))[1])

    def regions(
        self,
        atlas: Volume | AnyPath | None = None,
        names: AnyPath | Mapping[int, str] | None = None,
    ) -> pandas.DataFrame:
        """Return the tissues' millilitres in each hemisphere and each lateral ventricle.

        Parameters
        ----------
        atlas : Volume or path, optional
            A label image in MNI space, each of whose regions gets a row too.
        names : path or dict, optional
            Their names: a TSV file with the columns ``index`` and ``name``. By default it is the
            one that is named as the atlas is.

        Raises
        ------
        ValueError
            If the atlas is not in MNI space, or its names cannot be read.
        """
        import pandas

        rows = regions_of(self, None if atlas is None else Parcellation.read(atlas, names))
        return pandas.DataFrame(rows).astype({"label": "Int64"})

    def in_atlas_space(self, *, modulated: bool = False) -> Volume:
        """Return the fractions in MNI space, in voxels of 1.5 mm, as ``(3, z, y, x)``.

        Parameters
        ----------
        modulated : bool
            Multiply them by how much of the scan lies in each voxel, so that every tissue keeps
            its volume. Voxel-based morphometry uses these.
        """
        voxels = self._voxels
        fractions = self.fractions[:, *voxels.box]
        return in_atlas_space(fractions, voxels.inside, voxels.warp, modulated=modulated)

    def save_transforms(self, to_atlas: AnyPath, from_atlas: AnyPath | None = None) -> None:
        """Write the transforms as the .h5 files that ITK and ANTs read.

        Parameters
        ----------
        to_atlas : path
            For the one that resamples an image of this head into MNI space.
        from_atlas : path, optional
            For the one that resamples an image in MNI space onto this head.
        """
        save_transform(Path(to_atlas), self._voxels.warp, to_atlas=True)
        if from_atlas is not None:
            save_transform(Path(from_atlas), self._voxels.warp, to_atlas=False)


def regions_of(brain: BrainSegmentation, atlas: Parcellation | None) -> list[Row]:
    return region_rows(brain._voxels, brain._voxels.pick(brain.fractions), atlas)


def with_labels(brain: BrainSegmentation, labels: Array, scan: Scan) -> BrainSegmentation:
    """Return the result as the user has edited it. A changed voxel is wholly of its new label."""
    if (is_same := labels == brain.labels).all():
        return brain
    fractions = np.where(is_same, brain.fractions, np.stack([labels == one for one in TISSUES]))
    mask = np.asarray(fractions.any(axis=0))
    millilitres = fractions.sum(axis=(1, 2, 3), dtype=float) * scan.voxel_ml
    volumes = dict(zip(TISSUES.values(), millilitres.tolist(), strict=True))
    voxels = Voxels.of(scan.with_data(mask), brain._voxels.warp)
    # Unlike dataclasses.replace, this leaves the other arrays deferred.
    fields: dict[str, Any] = vars(brain) | {"labels": labels, "fractions": fractions, "mask": mask}
    fields |= {"volumes": volumes, "_voxels": voxels}
    return BrainSegmentation(**fields)
