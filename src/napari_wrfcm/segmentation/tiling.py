"""Apply a model tile by tile, on threads. The tiles do not depend on the number of threads."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from napari_wrfcm._threads import on_threads
from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.lattice.boxes import Box, relative_to, with_margins
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.outputs import Solved, result_in_memory, whole_result
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.segmenter import Segmenter, float_type


def apply_in_tiles(
    segmenter: Segmenter, scene: Scene, progress: Progress, cache: Cache | None = None
) -> Segmentation:
    """Memberships are most of a large result, and few ask for them: it solves them on request."""
    if scene.is_one_tile:
        whole = scene.crop(scene.box)
        prediction = segmenter.predict(whole, scene.box, progress, cache, segmenter.clustered)
        segmenter = replace(segmenter, clustered=None)  # or the result would hold its fields
        return whole_result(Solved(segmenter, whole, scene.box, prediction))

    labels = np.zeros((1, *scene.shape), np.uint8)
    denoised = np.array(scene.channels, float_type(scene.channels))
    cache = cache if scene.is_small(segmenter.box) else None
    _solve_on_threads(segmenter, scene, progress, cache, labels=labels, denoised=denoised)
    own = replace(scene, mask=labels[0] > 0).copy()

    def memberships() -> Array:
        u = np.zeros((len(segmenter.model.classes), *own.shape), np.float32)
        _solve_on_threads(segmenter, own, silent, None, memberships=u)
        return u

    return result_in_memory(segmenter, own, labels, lambda: denoised, memberships)


def _solve_on_threads(
    segmenter: Segmenter, scene: Scene, progress: Progress, cache: Cache | None, **outputs: Array
) -> None:
    """Fill arrays with the outputs of those names."""
    tiles = scene.tiles(segmenter.box, segmenter.adapted.halo)

    def fill(tile: Box) -> None:
        solved = solve_tile(segmenter, scene, tile, cache)
        for name, whole in outputs.items():
            whole[:, *tile] = getattr(solved, name)

    with closing(on_threads(fill, tiles)) as filled:
        for done, _ in enumerate(filled, 1):
            progress("Labelling", done / len(tiles))


def solve_tile(segmenter: Segmenter, scene: Scene, tile: Box, cache: Cache | None = None) -> Solved:
    """Solve a tile with a margin around it, so that it joins its neighbours without a seam."""
    outer = with_halo(tile, scene, segmenter.adapted.halo)
    return solve_patch(segmenter, scene.crop(outer), outer, tile, cache)


def solve_patch(
    segmenter: Segmenter, patch: Scene, outer: Box, tile: Box, cache: Cache | None = None
) -> Solved:
    core = relative_to(tile, outer)
    return Solved(segmenter, patch, core, segmenter.predict(patch, core, cache=cache))


def with_halo(tile: Box, scene: Scene, halo: int | Array) -> Box:
    return with_margins(tile, scene.halos(halo), scene.shape)
