"""What is doubtful about a brain's tissues, and what was assumed."""

import itertools
from collections.abc import Iterator

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.phantoms import TISSUES

LEAST_CONTRAST = 0.08  # between two tissues, relative to the brightest
LEAST_OVERLAP = 0.75  # of two masks of one brain, one tight and one with the outer CSF
USUAL_SHARE = (0.6, 1.45)  # of grey or white matter, relative to the atlas's
MOST_UNEXPLAINED = 3  # millilitres
USUAL_SIZE = (850, 2300)  # millilitres inside the skull


def warnings_of(
    registration: Registration,
    brain: Array,
    prototypes: Array,
    owner: Array,
    priors: Priors,
    unexplained: float,
) -> list[str]:
    """``owner`` is the tissue of each voxel that the ``priors`` have, from 0."""
    return [
        *registration.checks.warnings,
        *_about_size(registration.icv),
        *_about_mask(brain, registration.mask),
        *_about_drawn(registration.lesions, brain),
        *_about_contrast(prototypes),
        *_about_shares(owner, priors),
        *_about_lesions(unexplained),
    ]


def notes_of(registration: Registration) -> list[str]:
    notes = {
        "The scan shows no skull, so the intracranial volume is estimated from the brain's "
        "outline.": registration.is_stripped,
        "The scan's header gives no position. The hemispheres may be swapped, and other tools "
        "cannot apply its transforms.": not registration.scan.has_sides,
        "The scan's header gives two positions. The transforms to MNI space are for its sform. "
        "ANTs may read the qform, so first copy the sform to it.": registration.scan.has_two_places,
    }
    return [note for note, holds in notes.items() if holds]


def _about_size(icv: float) -> Iterator[str]:
    if not USUAL_SIZE[0] <= icv <= USUAL_SIZE[1]:
        yield (
            f"The intracranial volume is {icv:,.0f} ml, unlike an adult's. Check the voxel size in "
            "the scan's header."
        )


def _about_mask(given: Array, found: Array) -> Iterator[str]:
    shared = np.count_nonzero(given & found)
    if (share := shared / np.count_nonzero(given)) < LEAST_OVERLAP:
        yield f"About {1 - share:.0%} of the mask lies outside the brain, and is taken for tissue."
    if (share := shared / (np.count_nonzero(found) or 1)) < LEAST_OVERLAP:
        yield f"The mask leaves out about {1 - share:.0%} of the brain, which is in no volume."


def _about_drawn(lesions: Array | None, brain: Array) -> Iterator[str]:
    if lesions is not None and lesions.any() and (share := brain[lesions].mean()) < LEAST_OVERLAP:
        yield f"About {1 - share:.0%} of the drawn lesions lie outside the brain, and are left out."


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
            "so some of the cortex is taken for white matter. Add a T1 if you have one."
        )


def _about_shares(owner: Array, priors: Priors) -> Iterator[str]:
    for label, prior in ((2, priors.grey), (3, priors.white)):  # CSF varies too much with age.
        share, usual = (owner == label - 1).mean(), prior.mean()
        if not USUAL_SHARE[0] * usual <= share <= USUAL_SHARE[1] * usual:
            yield (
                f"The {TISSUES[label]} fills {share:.0%} of the mask, and {usual:.0%} in the "
                "atlas. Check the mask and the tissues."
            )


def _about_lesions(unexplained: float) -> Iterator[str]:
    if unexplained > MOST_UNEXPLAINED:
        yield (
            f"At least {unexplained:.0f} ml of the brain are unlike the tissue that belongs there, "
            "as lesions are, and so are labelled wrongly. Find the lesions with a FLAIR, or give "
            "a mask of them."
        )
