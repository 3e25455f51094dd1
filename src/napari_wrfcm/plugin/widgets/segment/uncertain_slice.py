"""Find the slice where a stroke would help most."""

from collections.abc import Sequence

import numpy as np
import scipy  # Its submodules load on first use.
from napari.components import Dims

from napari_wrfcm._types import Array
from napari_wrfcm.plugin.layers.source import Source

STROKE_WIDTH = 5  # pixels. Every boundary is uncertain, but too thin to paint on.
NEARBY = 2  # slices from a painted one, which another stroke would tell nothing new


def most_uncertain(
    source: Source, dims: Dims, uncertainty: Array, strokes: Sequence[Array]
) -> dict[int, float]:
    """Return the place of that slice in the world, on each of the viewer's sliders."""
    shown = source.on_screen(dims).axes
    plane = tuple(place for place, axis in enumerate(source.axes) if axis in shown)
    thick = scipy.ndimage.uniform_filter(uncertainty, STROKE_WIDTH, axes=plane)
    need = np.square(np.square(thick)).sum(axis=plane, dtype=float)
    is_painted = np.any([need < 0, *(one.any(axis=plane) for one in strokes)], axis=0)
    need *= np.where(scipy.ndimage.maximum_filter(is_painted, 2 * NEARBY + 1), 1e-3, 1)

    point, sliders = np.zeros(source.layer.ndim), [a for a in source.axes if a not in shown]
    point[sliders] = np.unravel_index(need.argmax(), need.shape)
    world = source.layer.data_to_world(point)
    return {axis + dims.ndim - source.layer.ndim: world[axis] for axis in sliders}
