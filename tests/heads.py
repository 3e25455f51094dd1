"""Heads whose tissues are known. They are made from the atlas, but bent so that they are not it."""

from functools import cache

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_wrfcm import add_noise, read_volume
from napari_wrfcm.brain.atlas import atlas_sample
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.io.anatomy import upright

# Air, CSF, grey matter, white matter, bone, and the scalp with the neck.
T1, T2, PD = (0, 55, 140, 195, 20, 170), (0, 230, 120, 80, 15, 70), (0, 220, 185, 145, 20, 150)
FLAIR, CT = (0, 20, 130, 105, 15, 120), (0, 25, 115, 85, 255, 120)
CENTRE = np.array([0, -18, -10])


@cache
def anatomy():
    """Return a whole head at 1 mm, labelled in the order of the brightnesses above."""
    t1, shown = atlas_sample()
    tissues = upright(shown)
    padding = np.array([50, 10, 10])
    tissues = np.pad(tissues, [(n, 10) for n in padding])
    head = Scan(tissues, Scan.of(t1).affine @ from_matvec(np.eye(3), -padding))
    depth = head.with_data(tissues > 0).depth()
    z, y, x = np.ogrid[tuple(map(slice, tissues.shape))]
    neck = (z < 90) & (np.hypot(y - 120, x - 108) < 55)
    around = np.select([depth > -6, (depth > -13) | neck], [4, 5]).astype(np.uint8)
    return head.with_data(np.where(tissues > 0, tissues, around))


def save_head(path, levels=T1, *, step=(2.5, 2.5, 2.5), turn=(0, 0, 0), size=0.9, stripped=False):
    """Scan the head, turned by a rotation vector in degrees. Return it, and its tissues' shares."""
    shares, affine = _voxel_shares(step, turn, size)
    gain = np.linspace(0.9, 1.1, shares.shape[2])[:, None]
    image = add_noise(np.float32(np.tensordot(levels, shares, 1) * gain), rician=5)
    if stripped:
        image *= tissues_of(shares[1:4]) > 0
    nib.save(nib.Nifti1Image(image.T, affine), path)
    return read_volume(path), shares[1:4]


@cache
def _voxel_shares(step, turn, size):
    """Return each label's share of each voxel, and the affine. Every contrast has the same."""
    shape = (np.array([220, 240, 260]) / step).astype(int)
    affine = from_matvec(np.diag(step), -(shape - 1) * np.array(step) / 2)
    to_head = Rotation.from_rotvec(turn, degrees=True).as_matrix() / size
    voxels = np.indices(shape, np.float32).T
    counts = np.zeros((6, *voxels.shape[:3]), np.float32)
    for corner in np.ndindex(2, 2, 2):  # A voxel averages eight points.
        places = apply_affine(affine, voxels + np.array(corner) / 2 - 0.25) @ to_head.T
        places += CENTRE + 2 * np.sin(np.roll(places, 1, axis=-1) / 20)
        labels = _labels_at(places)
        counts += labels == np.arange(6).reshape(6, 1, 1, 1)
    shares = counts / 8
    shares.flags.writeable = False
    return shares, affine


def _labels_at(places):
    head = anatomy()
    indices = np.moveaxis(apply_affine(np.linalg.inv(head.affine), places), -1, 0)
    return ndimage.map_coordinates(head.data, indices, order=0)


def tissues_of(shares):
    return ((shares.argmax(axis=0) + 1) * (shares.sum(axis=0) > 0.5)).astype(np.uint8)


def deep_white(shares, count, radius):
    """Return balls of a radius in voxels, far apart in the thickest white matter."""
    depth = ndimage.distance_transform_edt(tissues_of(shares) == 3)
    balls, places = np.zeros(depth.shape, bool), np.indices(depth.shape).T
    for _ in range(count):
        centre = np.unravel_index(depth.argmax(), depth.shape)
        distance = np.linalg.norm(places - centre, axis=-1).T
        balls |= distance <= radius
        depth[distance < 3 * radius + 2] = 0
    return balls


def dice(one, other):
    return 2 * np.count_nonzero(one & other) / (np.count_nonzero(one) + np.count_nonzero(other))
