"""A fitted model and the chunks that it is applied to."""

from dataclasses import dataclass, replace
from typing import Any, Self

import dask.array as da
import numpy as np
import zarr

from napari_wrfcm._arrays import axis_first, take
from napari_wrfcm._types import LazyArray, Progress
from napari_wrfcm.io.formats.ome_zarr import lazily
from napari_wrfcm.lattice.boxes import tile_shape
from napari_wrfcm.segmentation.registry import DEFAULT
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.segmenter import Segmenter

CHUNK_PIXELS = 2**20


@dataclass(frozen=True, eq=False)
class Plan:
    segmenter: Segmenter
    scene: Scene
    chunk: tuple[int, ...]

    @classmethod
    def of(cls, image: Any, arguments: dict[str, Any], progress: Progress) -> Self:
        """``arguments`` are those of ``segment``."""
        lazy = {name: as_lazy(arguments.get(name)) for name in ("mask", "seeds", "priors")}
        request = Request.of(as_lazy(image), **arguments | lazy)
        if request.method != DEFAULT:
            raise ValueError(
                f"Only the method 'wrfcm' works chunk by chunk, not {request.method!r}. "
                "Use that, or segment a part that fits in memory."
            )
        progress("Sampling", 0)
        segmenter, scene = Segmenter.of(request, progress), request.scene
        stored = getattr(scene.channels, "chunksize", (1, *[1] * len(scene.shape)))[1:]
        pixels = CHUNK_PIXELS // len(scene.channels)
        halos = scene.halos(segmenter.adapted.halo)
        return cls(segmenter, scene, tile_shape(scene.box, halos, pixels, stored))

    def overview(self, image: LazyArray) -> Self:
        """Return a plan for a shrunken copy of the image, to show while zoomed out."""
        scene = self.scene
        channels = axis_first(image, scene.channel_axis)
        zoom = np.divide(scene.shape, channels.shape[1:])
        positions = tuple(np.arange(n) * z for n, z in zip(channels.shape[1:], zoom, strict=True))
        indices = tuple(axis.astype(int) for axis in positions)
        mask, priors = (
            None if array is None else take(da.asarray(array), indices)
            for array in (scene.mask, scene.priors)
        )
        # Slice by slice, since a halo in depth would multiply the work for each plane shown.
        spacing = (*[None] * (len(zoom) - 2), *(step or 1 for step in scene.spacing[-2:]))
        small = replace(
            scene,
            channels=channels,
            mask=mask,
            seeds=None,
            priors=priors,
            spacing=spacing,
            positions=positions,
        )
        return replace(self, scene=small, chunk=(*[1] * (len(zoom) - 2), *self.chunk[-2:]))


def as_lazy(array: Any) -> LazyArray:
    return lazily(array) if isinstance(array, zarr.Array) else array
