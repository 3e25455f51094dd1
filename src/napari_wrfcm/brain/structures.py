"""The deep structures that the atlas's maps of brightness do not name.

Those maps call the thalamus half white, and draw a grey rim around the ventricles. The structures
are found in them from landmarks, in MNI millimetres. Each landmark stands for both sides.
"""

import numpy as np
from nibabel.affines import apply_affine
from skimage.segmentation import watershed

from napari_wrfcm._types import Array
from napari_wrfcm.brain.scan import Scan

# The frontal horn, the body and the atrium
IN_VENTRICLE = (12, 20, 6), (6, 4, 16), (14, -20, 24), (26, -44, 12)
# The third ventricle, and the cisterns over and around the midbrain
IN_OTHER_CSF = (0, -8, 0), (0, -24, 10), (0, -36, 6), (14, -38, 0), (20, -30, -6)
# The centre and the radii of an ellipsoid around each
NUCLEI = {
    "thalamus": ((11, -19, 7), (14, 19, 12)),
    "head of the caudate": ((12, 13, 5), (9, 13, 15)),
    "body of the caudate": ((16, -1, 20), (6, 19, 8)),
    "putamen": ((25, 2, 1), (11, 21, 13)),
}
LEAST_GREY = (0.2, 0.4)  # the atlas's share of grey matter, over which a nucleus begins
RIM = (3, 6)  # millimetres from a ventricle, over which the false rim ends


def lateral_ventricles(csf: Scan, depth: Array) -> Array:
    markers = np.where(depth < 10, 2, 0)
    for label, landmarks in enumerate((IN_VENTRICLE, IN_OTHER_CSF), 1):
        places = np.vstack([landmarks, np.multiply(landmarks, (-1, 1, 1))])
        markers[*np.rint(apply_affine(np.linalg.inv(csf.affine), places)).astype(int).T] = label
    return np.asarray(watershed(-csf.data, markers, mask=csf.data > 0.3) == 1)


def deep_nuclei(grey: Scan) -> Array:
    """Return how surely each voxel lies in the thalamus, the caudate or the putamen."""
    candidates, nuclei = grey.data > LEAST_GREY[0], np.zeros_like(grey.data)
    places = grey.positions(candidates)
    places[:, 0] = abs(places[:, 0])
    radii = [np.linalg.norm((places - centre) / size, axis=1) for centre, size in NUCLEI.values()]
    nuclei[candidates] = np.interp(np.min(radii, axis=0), (0.95, 1.1), (1, 0))
    return np.asarray(nuclei * np.interp(grey.data, LEAST_GREY, (0, 1)), np.float32)


def anatomical(tissues: Array, nuclei: Array, ventricles: Scan) -> Array:
    """Return grey and white matter, with the nuclei grey and no other grey by the ventricles."""
    csf, grey, white = tissues
    rim = grey * np.interp(-ventricles.depth(), RIM, (1, 0)) * (1 - nuclei)
    fluid = rim * csf / (csf + white + 1e-6)
    shares = grey - rim + nuclei * white, (1 - nuclei) * white + rim - fluid
    return np.array(shares, np.float32)
