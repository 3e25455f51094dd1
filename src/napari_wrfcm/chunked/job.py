"""Segment an image into a Zarr store, on this machine or on a cluster."""

import functools
import hashlib
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.threaded
import numpy as np
import zarr

from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._files import AnyPath, replacing
from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Progress, silent
from napari_wrfcm.chunked import store as stores
from napari_wrfcm.chunked.plan import Plan
from napari_wrfcm.image import Image, Space
from napari_wrfcm.io.formats.ome_zarr import LABELS
from napari_wrfcm.io.settings import software
from napari_wrfcm.lattice.boxes import Box, split
from napari_wrfcm.segmentation.request import DEFAULT_CLASSES
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.tiling import solve_patch, with_halo
from napari_wrfcm.segmentation.warnings import warnings_of

POLL_SECONDS = 0.1


def segment_chunked(
    image: Any,
    store: AnyPath,
    n_classes: int | str = DEFAULT_CLASSES,
    *,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **arguments: Any,
) -> stores.StoredSegmentation:
    """Segment an image larger than memory, and write its labels and residual as OME-Zarr.

    An interrupted job leaves ``<store>.partial``, and the same call resumes it. A store that
    another job is writing is refused.

    Parameters
    ----------
    image : dask, Zarr or NumPy array
    store : str or path
        The folder to create. On a cluster, every worker must see it at this path.
    scheduler : str, optional
        The address of a dask.distributed scheduler. By default this machine's threads are used.
    overwrite : bool
        Replace an earlier result, once the new one is whole.
    n_classes, progress, **arguments
        As for ``segment``, whose default method is the only one that works here.
        ``mask``, ``seeds`` and ``priors`` may be dask or Zarr arrays too. With ``model``, the
        classes are those of another result.
    """
    path, progress = Path(store).resolve(), progress or silent
    stores.check_target(path, overwrite=overwrite)
    data = image.data if isinstance(image, Image) else image
    plan = Plan.of(data, {"n_classes": n_classes, **arguments}, progress)
    described = image if isinstance(image, Image) else _described(plan)
    return write_plan(plan, described, path, scheduler, progress, overwrite=overwrite)


def write_plan(
    plan: Plan,
    image: Image,
    path: Path,
    scheduler: str | None,
    progress: Progress,
    *,
    overwrite: bool,
) -> stores.StoredSegmentation:
    """``image`` gives the store its axes and its place."""
    tiles = list(split(plan.scene.box, plan.chunk))
    done = 0

    def advance(chunks: int) -> None:
        nonlocal done
        done += chunks
        progress("Labelling", done / len(tiles))

    with stores.only_writer(path):
        stores.check_target(path, overwrite=overwrite)  # Another run may have ended meanwhile.
        work = stores.begin(path, facts_of(plan), _arrays(plan), overwrite=overwrite)
        if scheduler is None:
            sizes = _run_here(_ChunkWriter(plan, work), tiles, advance)
        else:
            sizes = _run_on_cluster(_ChunkWriter(plan, work), tiles, advance, scheduler)
        totals = np.sum(sizes, axis=0).tolist()
        warnings = warnings_of(plan.segmenter, plan.scene, totals)
        stores.finish(path, image, totals, warnings, plan.segmenter.model)
        return stores.open_segmentation(path)


@dataclass(frozen=True, eq=False)
class _ChunkWriter:
    """Reads its own input, so a task has no dependencies, holds little memory and can be rerun."""

    plan: Plan
    work: Path

    def __call__(self, tile: Box) -> list[int]:
        """Write a chunk, unless it was done before from the same pixels. Returns class sizes."""
        segmenter, scene = self.plan.segmenter, self.plan.scene
        patch = scene.crop(outer := with_halo(tile, scene, segmenter.adapted.halo))
        digest = _digest(patch)
        note = self.work / "done" / "-".join(str(part.start) for part in tile)
        if note.exists() and (earlier := json.loads(note.read_text()))["input"] == digest:
            return list(earlier["sizes"])
        note.unlink(missing_ok=True)

        outputs = solve_patch(segmenter, patch, outer, tile)
        zarr.open_array(self.work / LABELS / "0", mode="r+")[tile] = outputs.labels[0]
        region = _with_channels(self.plan, tile, slice(None))
        zarr.open_array(self.work / "residual", mode="r+")[region] = scene.like_image(
            outputs.residual
        )
        sizes = class_sizes(outputs.labels, len(segmenter.model.classes))
        with replacing(note) as temporary:
            temporary.write_text(json.dumps({"input": digest, "sizes": sizes}))
        return sizes


def _run_here(writer: _ChunkWriter, tiles: list[Box], advance: Callable[[int], None]) -> Any:
    graph = {f"chunk-{i}": (functools.partial(writer, tile),) for i, tile in enumerate(tiles)}
    callbacks = [(None, None, None, lambda *_: advance(1), None)]
    with ThreadPoolExecutor(thread_count()) as pool:  # Ours, so that a cancel waits for its tasks.
        return dask.threaded.get(graph, list(graph), pool=pool, callbacks=callbacks)


def _run_on_cluster(
    writer: _ChunkWriter, tiles: list[Box], advance: Callable[[int], None], address: str
) -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError("A cluster needs dask's distributed: pip install distributed.") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except OSError as error:
        raise ValueError(f"No dask scheduler answers at {address}: {error}") from error
    with client:
        _require_same_input(client, writer.plan.scene, tiles)
        # A task, unlike scattered data, is made again if the worker that holds it dies.
        shared = client.submit(lambda: writer, pure=False)
        futures = client.map(lambda tile, write: write(tile), tiles, write=shared, pure=False)
        sizes, waiting = [], distributed.as_completed(futures, loop=client.loop)
        while not waiting.is_empty():
            for future in waiting.next_batch(block=False):
                sizes.append(future.result())
                advance(1)
            advance(0)  # A cancel must work even if no worker comes.
            time.sleep(POLL_SECONDS)
        return sizes


def _require_same_input(client: Any, scene: Scene, tiles: list[Box]) -> None:
    """Zarr reads a store that a worker cannot find as zeros, and raises nothing."""
    for tile in tiles[len(tiles) // 2 :] + tiles[: len(tiles) // 2]:
        if np.ptp((patch := scene.crop(tile)).channels.astype(float)):
            break
    seen = client.run(lambda: _digest(scene.crop(tile)), on_error="return")
    if others := [worker for worker, digest in seen.items() if digest != _digest(patch)]:
        raise ValueError(
            f"The worker {others[0]} does not read the same input as this machine. Open the input "
            "by an absolute path that every worker sees."
        )


def _digest(patch: Scene) -> str:
    digest = hashlib.sha256()
    for array in (patch.channels, patch.mask, patch.seeds, patch.priors):
        digest.update(b"" if array is None else array.tobytes())
    return digest.hexdigest()


def _described(plan: Plan) -> Image:
    """Describe an array by the arguments that came with it."""
    data, given = plan.scene.like_image(plan.scene.channels), plan.segmenter.parameters
    named = {
        given[f"{n}_axis"] % data.ndim: n[0]
        for n in ("time", "channel")
        if given[f"{n}_axis"] is not None
    }
    spatial = iter("zyx"[len(named) - data.ndim :])
    axes = "".join(named.get(axis) or next(spatial) for axis in range(data.ndim))
    return Image(data, axes, Space.of(given["spacing"] or [1] * (data.ndim - len(named))))


def facts_of(plan: Plan) -> dict[str, Any]:
    segmenter, diagnostics = plan.segmenter, plan.segmenter.adapted.diagnostics
    return {
        "software": software(),
        "shape": list(plan.scene.shape),
        "chunks": list(plan.chunk),
        "parameters": segmenter.parameters,
        "prototypes": segmenter.model.prototypes.tolist(),
        "n_iter": len(diagnostics.change),
        "converged": diagnostics.converged,
    }


def _arrays(plan: Plan) -> dict[str, Any]:
    labels = {"shape": plan.scene.shape, "chunks": plan.chunk}
    channels = len(plan.scene.channels)
    residual = {name: _with_channels(plan, sizes, channels) for name, sizes in labels.items()}
    return {
        f"{LABELS}/0": {**labels, "dtype": "uint8"},
        "residual": {**residual, "dtype": "float32"},
    }


def _with_channels(plan: Plan, spatial: tuple[Any, ...], entry: Any) -> tuple[Any, ...]:
    axis = plan.scene.channel_axis
    return spatial if axis is None else (*spatial[:axis], entry, *spatial[axis:])
