"""Find the brain: in a whole head, or in a scan that is stripped already."""

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from skimage.segmentation import watershed

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import STEP, load_atlas
from napari_wrfcm.brain.posed import PosedHead
from napari_wrfcm.brain.scan import Scan

MISALIGNMENT = 6  # millimetres: the brain's surface lies this near to the atlas's
DARKEST = 0.6  # of the darker tissue: below it lie bone, air and the CSF of a T1
BRIGHTEST = 1.4  # of the brightest tissue: above it lie fat and vessels
SULCUS = 10  # millimetres: the radius of the widest gap that is closed
THIN_FLUID, THICK_FLUID = 1, 3  # millimetres of dark CSF around the cortex: always, and at most
MEMBRANES = 2  # the density of dura and sinuses, whatever their value, in the tissue model
SURFACE = 2  # millimetres: the blur of the mask's surface
CRESTS = 0.1  # in favour of tissue, at that surface
MOST_OUTSIDE = 0.03  # of a stripped brain: the most that may lie well outside the atlas's
SKIP = 4  # voxels between those that are looked at for that


def cranial_cavity(head: Scan, prototypes: Array) -> Scan:
    """Return the depth below the skull's inner surface, for a corrected and posed head."""
    depth, darker = load_atlas().priors.depth, prototypes[1:].min()
    values = head.blurred(0.8).data
    unseen, values = np.isnan(values), np.nan_to_num(values)

    # Bone is dark in every contrast, so floods from within and from without meet in the skull.
    sides = np.select([depth > MISALIGNMENT, depth < -MISALIGNMENT], [1, 2])
    basins = watershed(-np.minimum(values, darker), sides, mask=abs(depth) < 2 * MISALIGNMENT)
    is_tissue = (values > DARKEST * darker) & (values < BRIGHTEST * prototypes.max())
    brain = _largest((sides == 1) | ((basins == 1) & is_tissue) | (unseen & (depth > 0)))

    swollen = ndimage.binary_fill_holes(head.with_data(brain).depth() > -SULCUS)
    margin: Array | int = 0
    if (csf := prototypes[0]) < darker:  # Bright CSF has passed for tissue already.
        is_fluid = (basins == 1) & (values > DARKEST * csf) & (values < (csf + darker) / 2)
        margin = np.where(is_fluid, THICK_FLUID, THIN_FLUID)
    return head.with_data(head.with_data(swollen).depth() - SULCUS + margin).blurred(1.5)


def without_membranes(head: PosedHead, depth: Array) -> Array:
    """Return a map that is over a half in the cavity, but not in its dura, sinuses and bone."""
    inside, seen, model = (depth / STEP + 0.5).clip(0, 1), head.seen, head.model()
    values, priors = masked_pixels(head.channels, seen), head.priors.each(lambda one: one[seen])
    fractions = model.unmix(values, priors, np.zeros_like(values), MEMBRANES).fractions
    inside[seen] *= 1 - fractions[0]
    smooth = load_atlas().grid.with_data(inside).blurred(SURFACE).data
    # Smoothing alone would take the crests of the gyri.
    smooth[seen] += CRESTS * fractions[2:].sum(axis=0)
    is_solid = ndimage.binary_fill_holes(_largest(smooth > 0.5))
    return np.where(is_solid == (smooth > 0.5), smooth, is_solid)


def stripped_brain(scan: Scan, pose: Array) -> Array | None:
    """Return the brain of a scan that holds nothing else, and None for any other."""
    data = scan.data
    corners = data[np.ix_(*[(0, -1)] * 3)]
    values, counts = np.unique(corners, return_counts=True)
    content = np.isfinite(data) & (data != values[counts.argmax()])
    places = apply_affine(scan.affine, SKIP * np.argwhere(content[::SKIP, ::SKIP, ::SKIP]))
    is_near = load_atlas().grid.moved(pose).at(places) > -2 * MISALIGNMENT
    if not len(places) or np.count_nonzero(~is_near) > MOST_OUTSIDE * len(places):
        return None
    return np.asarray(ndimage.binary_fill_holes(content))


def on_dark_ground(scan: Scan, brain: Array) -> Scan:
    """Replace a stripped scan's ground where it is NaN, or lies among the brain's own values."""
    darkest = np.nanpercentile(scan.data[brain][::SKIP], 0.1)
    return scan.with_data(np.where(brain, scan.data, np.fmin(scan.data, np.float32(darkest))))


def _largest(mask: Array) -> Array:
    parts = ndimage.label(mask)[0]
    return np.asarray(parts == 1 + np.bincount(parts.ravel(), minlength=2)[1:].argmax())
