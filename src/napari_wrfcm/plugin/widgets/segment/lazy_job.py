"""Results that are not held in memory: solved as they come on screen, or written to Zarr."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._types import Progress
from napari_wrfcm.chunked.job import write_plan
from napari_wrfcm.chunked.lazy import lazy_result
from napari_wrfcm.chunked.plan import Plan, as_lazy
from napari_wrfcm.chunked.store import check_target
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.widgets.diagnostics.plots import Diagnostics
from napari_wrfcm.plugin.widgets.segment.job import SegmentJob, Solution

LARGEST_IN_MEMORY = 2**26  # values of a lazy layer; a larger one gets a lazy result
THUMBNAIL = 2**16  # pixels in a plane of the smallest level, which napari reads for every slice

_writing = threading.Lock()  # A cancelled job first finishes the chunks that it holds.


def is_huge(source: Source) -> bool:
    image = source.part.data
    return not isinstance(image, np.ndarray) and image.size > LARGEST_IN_MEMORY


class LazyJob(SegmentJob):
    """Only fits the model. Its layers are dask arrays."""

    def solve(self, progress: Progress) -> Solution:
        return self._lazily(Plan.of(self.source.part.data, self.arguments, progress))

    def _lazily(self, plan: Plan) -> Solution:
        levels, shape = list(map(lazy_result, self._pyramid(plan))), self.source.shape
        middle = (slice(n // 2, n // 2 + min(n, 256) // 2 + 1) for n in shape[-2:])
        part = (*(n // 2 for n in shape[:-2]), *middle)
        return Solution(levels, Diagnostics.of(levels[0], part))

    def _pyramid(self, plan: Plan) -> list[Plan]:
        """Plan a result that solves little more than what the screen shows."""
        depths = [1 if step is None else 4 for step in plan.scene.spacing[:-2]]
        plan = replace(plan, chunk=(*depths, 256, 256))
        images = [self.source.image(level) for level in range(self.source.level_count)]
        plane = slice(len(depths), len(depths) + 2)
        while np.prod(images[-1].shape[plane]) > THUMBNAIL:
            images.append(images[-1][(*[slice(None)] * len(depths), *[slice(None, None, 2)] * 2)])
        return [plan, *map(plan.overview, images[1:])]


class Destination(NamedTuple):
    store: Path
    scheduler: str | None
    overwrite: bool


class StoringJob(LazyJob):
    """Writes a Zarr store, from which the labels and the residual are then read."""

    def __init__(self, *arguments: Any, destination: Destination) -> None:
        super().__init__(*arguments)
        self._destination = destination

    def solve(self, progress: Progress) -> Solution:
        (path, scheduler, overwrite), image = self._destination, self.source.part
        check_target(path, overwrite=overwrite)
        plan = Plan.of(image.data, self.arguments, progress)
        while not _writing.acquire(timeout=0.1):
            progress("Waiting for the last job", 0)
        try:
            stored = write_plan(plan, image, path, scheduler, progress, overwrite=overwrite)
        finally:
            _writing.release()
        (full, *coarser), diagnostics, _ = self._lazily(plan)
        arrays = {"labels": as_lazy(stored.labels), "residual": as_lazy(stored.residual)}
        full = replace(full, **arrays, warnings=stored.warnings)
        facts = {"store": str(path), "class_sizes": stored.class_sizes}
        return Solution([full, *coarser], diagnostics, facts)
