"""Apply a model tile by tile, on threads. The tiles do not depend on the number of threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Progress, silent
from napari_wrfcm.lattice.boxes import Box, split, tile_shape
from napari_wrfcm.segmentation.model import Model
from napari_wrfcm.segmentation.outputs import Outputs, as_result, assemble, float_type
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.scene import Scene

TILE_PIXELS = 2**19


def apply_in_tiles(model: Model, scene: Scene, progress: Progress) -> Segmentation:
    if np.prod(scene.shape) <= TILE_PIXELS:
        outputs = solve_tile(model, scene, scene.box, progress)
    else:
        outputs = _solve_on_threads(model, scene, progress)
    return as_result(model, scene, outputs, model.bias_field(scene.positions))


def _solve_on_threads(model: Model, scene: Scene, progress: Progress) -> Outputs:
    channels = scene.channels.shape
    outputs = Outputs(
        np.zeros((1, *scene.shape), np.uint8),
        np.zeros((len(model.numbers), *scene.shape), np.float32),
        np.zeros(channels, np.float32),
        np.array(scene.channels, float_type(scene.channels)),
    )
    tiles = list(split(model.box, tile_shape(model.box, scene.halos(model.halo), TILE_PIXELS)))

    def fill(tile: Box) -> None:
        for whole, part in zip(outputs, solve_tile(model, scene, tile), strict=True):
            whole[:, *tile] = part

    pool = ThreadPoolExecutor(thread_count())
    try:
        for done, _ in enumerate(pool.map(fill, tiles), 1):
            progress("Labelling", done / len(tiles))
    finally:
        pool.shutdown(cancel_futures=True)
    return outputs


def solve_tile(model: Model, scene: Scene, tile: Box, progress: Progress = silent) -> Outputs:
    """Solve a tile with a margin around it, so that it joins its neighbours without a seam."""
    outer = with_halo(tile, scene, model.halo)
    return solve_patch(model, scene.crop(outer), outer, tile, progress)


def solve_patch(
    model: Model, patch: Scene, outer: Box, tile: Box, progress: Progress = silent
) -> Outputs:
    core = [slice(t.start - o.start, t.stop - o.start) for t, o in zip(tile, outer, strict=True)]
    outputs = assemble(model, patch, *model.apply(patch, progress))
    return Outputs._make(part[:, *core] for part in outputs)


def with_halo(tile: Box, scene: Scene, halo: int) -> Box:
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, size))
        for part, margin, size in zip(tile, scene.halos(halo), scene.shape, strict=True)
    )
