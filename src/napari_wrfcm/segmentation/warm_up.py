"""Compile the kernels, or load them from the cache, before a user waits for them."""

import functools
import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from napari_wrfcm._helper import Helper
from napari_wrfcm.methods import cluster_kernels


@functools.cache
def warm_up() -> None:
    from napari_wrfcm.segmentation.api import segment

    image = np.random.default_rng(0).normal(np.arange(16) // 8 * 5, size=(16, 16))
    for edges in ("gradual", "sharp"):
        segment(image, 2, edges=edges)


def start_without_blas() -> None:
    """Spare a process of our own the import of SciPy's BLAS, a fifth of a short run.

    numba takes it if it is there, and no kernel of ours uses it.
    """
    modules: dict[str, Any] = sys.modules
    if (blas := "scipy.linalg.cython_blas") not in modules:
        modules[blas] = None  # Python then says that there is no such module.
        with suppress(ImportError):  # Another numba is only slower to start.
            importlib.import_module("numba.np.arraymath")
        del modules[blas]


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Fill a cold cache with the later stages' kernels, while this process compiles the first.

    It takes a second process, since numba compiles one function at a time.
    """
    with closing(Helper(_compile_later_stages)) if _is_cold() else nullcontext():
        yield


def _is_cold() -> bool:
    kernel: Any = cluster_kernels.update_memberships
    if (folder := kernel.stats.cache_path) is None or kernel.signatures:
        return False
    written = Path(cluster_kernels.__file__).stat().st_mtime
    return all(index.stat().st_mtime < written for index in Path(folder).glob("cluster_k*.nbi"))


def _compile_later_stages() -> None:
    """This is for a process that does nothing else."""
    gc.disable()
    start_without_blas()

    from napari_wrfcm.lattice.grid import Grid
    from napari_wrfcm.methods.base import Problem
    from napari_wrfcm.methods.wrfcm import Wrfcm
    from napari_wrfcm.stages.histogram import Histogram
    from napari_wrfcm.stages.prepare.noise import Noise
    from napari_wrfcm.stages.refine.cuts import memberships
    from napari_wrfcm.stages.refine.sharp_edges import GENTLE, SharpEdges

    grid, levels, one = Grid(np.ones((8, 8), bool), (1, 1)), np.array([[0.0], [1]]), np.ones(1)
    Histogram.of(levels.T)
    problem = Problem(grid, grid.pack(np.eye(8)[None]), levels, 0 * one, 0 * one, one, one)
    step = Wrfcm(max_num_iter=1).solve(problem).last
    SharpEdges.fit(problem, step, Noise(one, 0 * one, 0 * one, 0 * one, one), GENTLE)
    memberships(grid, problem.x, levels, 0 * levels, 2)
