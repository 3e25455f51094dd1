"""Results as dask arrays, whose chunks are solved only when they are looked at."""

import functools
import uuid
from typing import Any

import dask.array as da
import numpy as np

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.chunked.plan import Plan
from napari_wrfcm.segmentation.outputs import Outputs, float_type
from napari_wrfcm.segmentation.tiling import solve_tile

CACHED_CHUNKS = 16


def lazy_outputs(plan: Plan) -> Outputs:
    scene = plan.scene
    chunks = da.core.normalize_chunks(plan.chunk, scene.shape)

    @functools.lru_cache(CACHED_CHUNKS)  # One solution serves the labels and the residual.
    def solve(bounds: tuple[tuple[int, int], ...]) -> Outputs:
        return solve_tile(plan.model, scene, tuple(slice(*bound) for bound in bounds))

    def output(name: str, rows: int, dtype: Any) -> LazyArray:
        def block(block_info: Any = None) -> Array:
            return np.asarray(getattr(solve(tuple(block_info[None]["array-location"][1:])), name))

        meta = np.empty((0,) * (len(chunks) + 1), dtype)
        key = f"{name}-{uuid.uuid4().hex}"
        return da.map_blocks(block, chunks=((rows,), *chunks), dtype=dtype, meta=meta, name=key)

    channels, has_field = len(scene.channels), plan.model.fit.survey.calibration.bias is not None
    return Outputs(
        output("labels", 1, np.uint8),
        output("memberships", len(plan.model.fit.numbers), np.float32),
        output("residual", channels, np.float32),
        output("denoised", channels, float_type(scene.channels)),
        output("bias_field", channels, np.float32) if has_field else None,
    )
