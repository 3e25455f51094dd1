"""Layers as the scans that ``brain`` works on."""

from typing import Any

import numpy as np
from napari.layers import Layer
from nibabel.affines import from_matvec

from napari_wrfcm.brain.registration import INSTEAD
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.volume import data_affine, upright
from napari_wrfcm.plugin.layers.geometry import levels_of
from napari_wrfcm.plugin.layers.metadata import VOLUME

# The reader lays the viewer's axes out as superior, posterior and right.
WORLD_TO_RAS = np.array([[0, 0, 1], [0, -1, 0], [1, 0, 0]])


def scan_of(layer: Layer) -> Scan:
    """Return a layer's voxels, laid out as a Volume's are. A lazy layer is not read yet."""
    data = levels_of(layer)[0]
    if data.ndim != 3 or layer.ndim != 3:
        raise ValueError(
            f"'{layer.name}' has the shape {data.shape}, so it does not fit the atlas, which "
            f"needs one grey volume. {INSTEAD}"
        )
    require_memory(data.shape, 8)
    millimetres = [(1 * unit).m_as("mm") if _is_length(unit) else 1 for unit in layer.units]
    corners = np.array([0, data.shape[1] - 1, 0]) + np.eye(4, 3, -1) * (1, -1, 1)
    origin, *ends = [
        WORLD_TO_RAS @ (np.multiply(layer.data_to_world(c), millimetres)) for c in corners
    ]
    scan = Scan(upright(data), from_matvec((np.array(ends) - origin).T, origin), f"'{layer.name}'")

    # A file also knows the tilt that its layer does not show.
    volume = layer.metadata.get(VOLUME)
    if volume and volume.data.shape == data.shape and np.allclose(volume.spacing, scan.spacing):
        return Scan(scan.data, data_affine(volume), scan.name)
    return scan


def has_size(layer: Layer) -> bool:
    return all(map(_is_length, layer.units))


def _is_length(unit: Any) -> bool:
    return bool(unit.is_compatible_with("mm"))
