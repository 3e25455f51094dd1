"""Find the slice where a stroke would help most."""

from collections.abc import Sequence

import numpy as np
import scipy  # Its submodules load on first use.
from napari.components import Dims

from napari_wrfcm._types import Array
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.segment.job import UNCERTAINTY, Outcome, Work
from napari_wrfcm.plugin.widgets.segment.lazy_job import is_huge
from napari_wrfcm.plugin.widgets.segment.making import JobMaker

STROKE_WIDTH = 5  # pixels. Every boundary is uncertain, but too thin to paint on.
NEARBY = 2  # slices from a painted one, which another stroke would tell nothing new


class SliceFinder:
    """It segments the whole volume as the panel would, and keeps only the uncertainty."""

    def __init__(self, dims: Dims, inputs: Inputs, jobs: JobMaker) -> None:
        self._dims, self._inputs, self._jobs = dims, inputs, jobs

    def go(self, runner: Runner) -> None:
        def scroll(outcome: Outcome) -> None:
            source, dims = outcome.source, self._dims
            layers = self._inputs.seeds.value, self._inputs.corrections
            strokes = [np.asarray(one.data) for one in map(source.aligned, layers) if one]
            uncertainty = source.without_layout(outcome.outputs[0].data)
            for axis, point in _most_uncertain(source, dims, uncertainty, strokes).items():
                dims.set_point(axis, point)
            runner.say(f"The classes are least sure at {source.on_screen(dims).where}.")

        runner.start(self._job, scroll)

    def _job(self) -> Work:
        if is_huge(source := self._jobs.part(on_screen=False)):
            raise ValueError(f"'{source.layer.name}' is too large to search. Crop it first.")
        if len(source.shape) < 3:
            raise ValueError(f"'{source.layer.name}' has only one slice.")
        return self._jobs.job(source, [UNCERTAINTY])


def _most_uncertain(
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
