"""Label the tissues of a registered scan, and say what is doubtful about them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_wrfcm._arrays import class_sizes, marked
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.bias import strong_bias
from napari_wrfcm.brain.fractions import tissue_fractions
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.segmentation.api import segment
from napari_wrfcm.segmentation.result import Segmentation

# The atlas sets the prototypes. A stronger say in the labels blurs the folds that it lacks.
PRIOR_WEIGHT = 0.05
LEAST_CONTRAST = 0.08  # between two tissues, relative to the brightest
LEAST_OVERLAP = 0.75  # of two masks of one brain, one tight and one with the outer CSF
USUAL_SHARE = (0.6, 1.45)  # of grey or white matter, relative to the atlas's


def label_tissues(
    registration: Registration, mask: Array | None, progress: Progress, **arguments: Any
) -> BrainSegmentation:
    """``arguments`` are those of ``segment``, with any ``slice_axis`` among the spatial axes."""
    scan, channels = registration.scan, registration.channels
    mask = registration.mask if mask is None else marked(mask)
    is_single = len(channels) == 1
    image = channels[0] if is_single else channels
    if not is_single and arguments.get("slice_axis") is not None:
        arguments["slice_axis"] = arguments["slice_axis"] % 3 + 1
    arguments.setdefault("prior_weight", PRIOR_WEIGHT)
    progress("Fitting the bias field", 0)
    bias = _strong_bias(registration, mask) if arguments["bias_correction"] else None
    result = segment(
        image if bias is None else image / bias.reshape(image.shape),
        len(TISSUES),
        mask=mask,
        channel_axis=None if is_single else 0,
        spacing=scan.spacing.tolist(),
        priors=registration.priors,
        features="intensity",
        progress=progress,
        **arguments,
    )
    if bias is not None:
        result = _with_bias(result, bias.reshape(image.shape))

    progress("Measuring the tissues", 0)
    brain, corrected = result.labels > 0, np.zeros(image.shape, np.float32)
    gain = 1 if result.bias_field is None else result.bias_field
    np.divide(image, gain, out=corrected, where=brain)
    fractions = tissue_fractions(
        result.labels, corrected.reshape(channels.shape), result.prototypes
    )
    millilitres = fractions.sum(axis=(1, 2, 3), dtype=float) * scan.voxel_ml
    # Those of ``segment`` ask for another class count, which a brain does not have.
    warnings = [
        *registration.warnings,
        *_about_mask(brain, registration.mask),
        *_about_contrast(result.prototypes),
        *_about_shares(result.labels, registration.priors),
    ]
    model = result.model and result.model.named(TISSUES)
    # Unlike dataclasses.replace, this leaves the memberships deferred.
    shared: dict[str, Any] = vars(result) | {"warnings": warnings, "model": model}
    shared |= {"corrected": corrected, "alternatives": []}
    return BrainSegmentation(
        **shared,
        fractions=fractions,
        mask=brain,
        volumes=dict(zip(TISSUES.values(), millilitres.tolist(), strict=True)),
        likeness=registration.likeness,
    )


def _strong_bias(registration: Registration, mask: Array) -> Array | None:
    scans = map(registration.scan.with_data, registration.channels)
    gains = [strong_bias(scan, mask, registration.priors) for scan in scans]
    if all(gain is None for gain in gains):
        return None
    return np.stack([np.ones(mask.shape, np.float32) if gain is None else gain for gain in gains])


def _with_bias(result: Segmentation, gain: Array) -> Segmentation:
    """Turn the result for ``image / gain`` into that for the image."""
    names = "residual", "denoised", "bias_field"
    return Segmentation(**vars(result) | {name: getattr(result, name) * gain for name in names})


def _about_mask(given: Array, found: Array) -> Iterator[str]:
    shared = np.count_nonzero(given & found)
    if (share := shared / np.count_nonzero(given)) < LEAST_OVERLAP:
        yield f"About {1 - share:.0%} of the mask lies outside the brain, and is taken for tissue."
    if (share := shared / np.count_nonzero(found)) < LEAST_OVERLAP:
        yield f"The mask leaves out about {1 - share:.0%} of the brain, which is in no volume."


def _about_contrast(prototypes: Array) -> Iterator[str]:
    relative = prototypes / np.maximum(abs(prototypes).max(axis=0), 1e-30)
    for (a, one), (b, other) in itertools.combinations(TISSUES.items(), 2):
        if abs(relative[a - 1] - relative[b - 1]).max() < LEAST_CONTRAST:
            yield (
                f"The {one} is nearly as bright as the {other}, so their boundary is uncertain. "
                "Add a second contrast if you have one."
            )
    csf, grey, white = prototypes
    if ((white - csf) * (grey - white) > 0).all():
        yield (
            "The white matter's brightness lies between those of CSF and grey matter, as in FLAIR, "
            "so the cortex's surface is taken for white matter. Add a T1 if you have one."
        )


def _about_shares(labels: Array, priors: Array) -> Iterator[str]:
    found = np.divide(class_sizes(labels, len(TISSUES)), np.count_nonzero(labels))
    for label in (2, 3):  # CSF varies too much with age.
        share, usual = found[label - 1], priors[label - 1].mean(where=labels > 0) / 255
        if not USUAL_SHARE[0] * usual <= share <= USUAL_SHARE[1] * usual:
            yield (
                f"The {TISSUES[label]} fills {share:.0%} of the mask, and {usual:.0%} in the "
                "atlas. Check the mask and the tissues."
            )
