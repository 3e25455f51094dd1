"""Label the tissues of a registered head: WRFCM removes the noise, and the tissue model unmixes."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_wrfcm._arrays import as_labels, as_real_array, marked, require_shape
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.denoising import Denoised
from napari_wrfcm.brain.lesions import find_lesions, unexplained_ml
from napari_wrfcm.brain.mixture import TissueModel, Unmixed
from napari_wrfcm.brain.posed import PosedHead
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.brain.voxels import Voxels
from napari_wrfcm.brain.warnings import notes_of, warnings_of
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.segmentation.result import Deferred
from napari_wrfcm.segmentation.strokes import Strokes
from napari_wrfcm.stages.guidance import seeded_classes
from napari_wrfcm.stages.histogram import flatness, gaps

FAT = 0.05  # the density of what is like no tissue, in a mask that is meant to hold none
LONG_STROKE = 3  # widths of the brain: strokes of so many voxels weigh as much as the atlas
MOST_SHIFT = 0.25  # of the way to the next tissue
WHITE = 3


def label_tissues(
    registration: Registration,
    mask: Array | None,
    progress: Progress,
    *,
    lesions: bool = False,
    seeds: Any = None,
    **arguments: Any,
) -> BrainSegmentation:
    """``arguments`` are those of ``segment``, with any ``slice_axis`` among the spatial axes."""
    scan, head, drawn = registration.scan, registration.head, registration.lesions
    brain = registration.mask.copy() if mask is None else marked(mask) & np.isfinite(scan.data)
    voxels = Voxels.of(scan.with_data(brain), registration.warp)
    priors, painted = head.priors.each(voxels.from_posed), _painted(seeds, voxels)
    is_lesion = np.zeros(len(painted), bool) if drawn is None else voxels.pick(drawn[None])[0]
    denoised = Denoised.of(registration, voxels, ~is_lesion, priors, progress, **arguments)

    progress("Measuring the tissues", 0)
    head = head.corrected(registration.gains) if denoised.has_bias else head
    model, (shares, misfit) = _unmixed(denoised.values, voxels, priors, head, painted, ~is_lesion)
    shares[1] += shares[0]  # The mask is taken at its word, so what is not brain counts as CSF.
    shares = shares[1:] if denoised.memberships is None else denoised.memberships
    if lesions:
        # WRFCM takes part of a lesion for noise, so half of the residual is put back.
        values = (denoised.values + denoised.corrected) / 2
        is_lesion = is_lesion | find_lesions(voxels, values, shares, priors, model)
    is_lesion = is_lesion & np.isin(painted, (0, WHITE))
    fixed = np.flatnonzero(is_lesion | (painted > 0))
    shares[:, fixed] = np.where(is_lesion, WHITE, painted)[fixed] == np.c_[[*TISSUES]]
    misfit[fixed] = 0

    owner, prototypes = strongest(shares), model.prototypes[1:]
    unexplained = unexplained_ml(voxels, owner, misfit, priors)
    fractions, millilitres = voxels.on_scan(shares), shares.sum(axis=1, dtype=float) * scan.voxel_ml
    outputs = denoised.outputs(registration, voxels, prototypes)
    outputs["memberships"] = Deferred(lambda: voxels.on_scan(shares))
    return BrainSegmentation(
        labels=voxels.on_scan(owner[None] + 1)[0],
        fractions=fractions,
        mask=brain,
        lesions=voxels.on_scan(is_lesion[None])[0] if lesions or drawn is not None else None,
        volumes=dict(zip(TISSUES.values(), millilitres.tolist(), strict=True)),
        icv=registration.icv,
        likeness=registration.likeness,
        warnings=warnings_of(registration, brain, prototypes, owner, priors, unexplained),
        notes=notes_of(registration),
        overruled=list(registration.checks.overruled),
        _voxels=voxels,
        **outputs,
    )


def _unmixed(
    values: Array, voxels: Voxels, priors: Priors, head: PosedHead, painted: Array, is_used: Array
) -> tuple[TissueModel, Unmixed]:
    values = np.where(is_used, values, values.mean(axis=1, keepdims=True, where=is_used))
    slope, around = voxels.range_and_mean(values)
    weights = flatness(slope / (slope.mean(axis=1, keepdims=True) + np.float32(1e-30)))
    model = TissueModel.fit(values, weights * is_used, priors, head.bone())
    model = _moved_by(painted, values, model, width=max(voxels.inside.data.shape))
    shift = np.stack([voxels.from_posed(one) for one in head.grey_shifts(model)])
    # The nuclei are thick, and hardly differ from white matter, so they are smoothed more.
    values = values + priors.nuclei / 2 * (around - values)
    return model, model.unmix(values, priors, shift, FAT)


def _painted(seeds: Any, voxels: Voxels) -> Array:
    """Return the label that is painted on each voxel, or 0."""
    if seeds is None:
        return np.zeros(np.count_nonzero(voxels.inside.data), np.uint8)
    strokes = np.asarray(require_shape(as_real_array(seeds, "seeds"), "seeds", voxels.shape))
    strokes = as_labels(strokes, "seeds")
    if wrong := {*np.unique(strokes[strokes != 0]).tolist()} - {*TISSUES}:
        raise ValueError(
            f"The seeds hold the label {max(wrong)}, but a brain has only 1 for CSF, 2 for grey "
            "matter and 3 for white matter."
        )
    painted = voxels.pick(strokes[None])[0].astype(np.uint8)
    if lost := {*np.unique(strokes[strokes != 0]).tolist()} - {*np.unique(painted).tolist()}:
        raise ValueError(
            f"The seeds of label {min(lost)} lie wholly outside the brain. Paint inside it, or "
            "give a wider mask."
        )
    return np.asarray(painted)


def _moved_by(painted: Array, values: Array, model: TissueModel, width: int) -> TissueModel:
    """Move each painted tissue's prototype, as far as its strokes are long."""
    if not (where := np.flatnonzero(painted)).size:
        return model
    sizes = np.unique(painted[where], return_counts=True)[1]
    strokes = Strokes(seeded_classes(painted[where], values[:, where]), sizes, LONG_STROKE * width)
    prototypes, rows = model.prototypes.copy(), strokes.classes.numbers
    shifts = strokes.shifts(prototypes[rows])
    room = MOST_SHIFT * gaps(prototypes[1:])[rows - 1]
    prototypes[rows] += shifts * (room / np.maximum(np.linalg.norm(shifts, axis=1), room))[:, None]
    return replace(model, prototypes=prototypes)
