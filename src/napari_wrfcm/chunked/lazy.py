"""Results as dask arrays, whose chunks are solved only when they are looked at."""

import functools
import uuid
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.chunked.plan import Plan
from napari_wrfcm.segmentation.outputs import Outputs, Solved, as_result
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.segmenter import float_type
from napari_wrfcm.segmentation.tiling import solve_tile

CACHED_CHUNKS = 16

Bounds = tuple[tuple[int, int], ...]  # A box that can be hashed.


def lazy_result(plan: Plan) -> Segmentation:
    segmenter, scene = plan.segmenter, plan.scene

    @functools.lru_cache(CACHED_CHUNKS)  # One solution serves the labels and the residual.
    def solve(bounds: Bounds) -> Solved:
        return solve_tile(segmenter, scene, tuple(slice(*bound) for bound in bounds))

    def gain(bounds: Bounds) -> Array:
        axes = zip(scene.positions, bounds, strict=True)
        return segmenter.bias_field(tuple(axis[start:stop] for axis, (start, stop) in axes))

    def corrected(bounds: Bounds) -> Array:
        return segmenter.corrected(scene.crop(tuple(slice(*bound) for bound in bounds)))

    channels = len(scene.channels)
    classes, denoised = len(segmenter.model.classes), float_type(scene.channels)
    outputs = Outputs(
        _lazy(plan, lambda bounds: solve(bounds).labels, 1, np.uint8),
        lambda: _lazy(plan, lambda bounds: solve(bounds).memberships, classes, np.float32),
        lambda: _lazy(plan, lambda bounds: solve(bounds).residual, channels, np.float32),
        lambda: _lazy(plan, lambda bounds: solve(bounds).denoised, channels, denoised),
        lambda: _lazy(plan, gain, channels, np.float32),
        lambda: _lazy(plan, corrected, channels, denoised),
    )
    return as_result(segmenter, scene, outputs)


def _lazy(plan: Plan, compute: Callable[[Bounds], Any], rows: int, dtype: Any) -> LazyArray:
    def block(block_info: Any = None) -> Array:
        return np.asarray(compute(tuple(block_info[None]["array-location"][1:])))

    chunks = da.core.normalize_chunks(plan.chunk, plan.scene.shape)
    meta = np.empty((0,) * (len(chunks) + 1), dtype)
    name = f"wrfcm-{uuid.uuid4().hex}"
    return da.map_blocks(block, chunks=((rows,), *chunks), dtype=dtype, meta=meta, name=name)
