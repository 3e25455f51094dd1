"""The package as it is installed, and the processes that it runs in."""

import os
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SEGMENT = """
import numpy as np
from napari_wrfcm import segment
image = np.random.default_rng(0).normal(np.arange(64) // 32 * 9, size=(64, 64))
def check(_=None):
    assert (segment(image, 2).labels == np.arange(64) // 32 + 1).all()
"""


def python(code, cwd=None, **environment):
    line = [sys.executable, "-c", SEGMENT + textwrap.dedent(code)]
    done = subprocess.run(
        line, env=os.environ | environment, cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


def test_the_library_needs_no_qt():
    python("""
        import sys, napari_wrfcm
        for name in napari_wrfcm.__all__:
            getattr(napari_wrfcm, name)
        check()
        assert not {"napari", "qtpy", "magicgui"} & set(sys.modules)
    """)


def test_the_wheel_holds_a_working_plugin(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    python(
        f"""
        import napari_wrfcm, npe2
        assert napari_wrfcm.__file__.startswith({str(site)!r})
        manifest = npe2.PluginManifest.from_distribution("napari-wrfcm")
        manifest.validate_imports()
        assert len(manifest.contributions.widgets) == 7
        """,
        cwd=tmp_path,
        PYTHONPATH=str(site),
    )


def test_works_where_no_cache_can_be_written():
    python("""
        from numba.core import caching
        def refuse(_):
            raise PermissionError
        caching._CacheLocator.ensure_cache_path = refuse
        import importlib
        from napari_wrfcm.lattice import window_kernels
        assert importlib.reload(window_kernels).weighted_sum.stats.cache_path is None
        check()
    """)


def test_a_picture_loads_no_heavy_library(tmp_path):
    python(
        """
        import sys, PIL.Image
        from napari_wrfcm.cli import app
        PIL.Image.fromarray(np.uint8(100 + 5 * image)).save("a.png")
        app(["segment", "a.png", "-o", "out", "-c", "2"], standalone_mode=False)
        assert "tifffile" in sys.modules
        assert not {"nibabel", "pandas", "scipy.ndimage", "dask", "skimage"} & set(sys.modules)
        """,
        cwd=tmp_path,
    )


def test_overlapping_runs_beside_a_parallel_kernel_under_workqueue():
    python(
        """
        from concurrent.futures import ThreadPoolExecutor
        import numba

        @numba.njit(parallel=True)
        def like_naparis(x):
            return (x * 2).sum()

        like_naparis(image)
        with ThreadPoolExecutor(3) as pool:
            runs = [pool.submit(check) for _ in range(30)]
            while not runs[-1].done():
                like_naparis(image)
        [run.result() for run in runs]
        assert numba.threading_layer() == "workqueue"
        """,
        NUMBA_THREADING_LAYER="workqueue",
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_call_fork_and_call_again():
    python("""
        import multiprocessing
        image = np.tile(image, (200, 1))  # Large enough for threads.
        check()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            pool.map(check, range(2))
    """)
