"""Segment a Zarr volume four times the size of a memory cap, and read the peak memory."""

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zarr
from common import peak_bytes, print_header, print_row

from napari_wrfcm import add_noise, segment_chunked
from napari_wrfcm.phantoms import brain_phantom

SIDE = 64  # of a stored chunk


def tile():
    clean, truth = brain_phantom((SIDE,) * 3, bias=0)
    return clean + 20, truth


def generate(path, chunks):
    """Fill a store with small brains, each under noise of its own."""
    volume = zarr.create_array(path, shape=(chunks * SIDE,) * 3, chunks=(SIDE,) * 3, dtype="f4")
    clean, _ = tile()
    for seed, place in enumerate(np.ndindex(volume.cdata_shape)):
        volume.blocks[place] = add_noise(clean, gaussian=10, rng=seed)


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--cap", type=int, default=640, help="in MiB, imports included")
    cap = arguments.parse_args().cap * 2**20
    with tempfile.TemporaryDirectory() as name:
        source, chunks = Path(name) / "in.zarr", math.ceil(cap ** (1 / 3) / SIDE)
        maker = multiprocessing.get_context("spawn").Process(target=generate, args=(source, chunks))
        maker.start()
        maker.join()
        volume, started = zarr.open_array(source), time.perf_counter()
        result = segment_chunked(volume, Path(name) / "out.zarr", 4)
        taken, peak = time.perf_counter() - started, peak_bytes()
        accuracy = np.mean(result.labels[-SIDE:, -SIDE:, -SIDE:] == tile()[1] + 1)
    print_header("Volume", "Size", "Cap", "Peak", "Seconds", "Accuracy % in the last block")
    sizes = (f"{size / 2**20:,.0f} MiB" for size in (volume.nbytes, cap, peak))
    print_row(f"{volume.shape[0]}³ float32", *sizes, f"{taken:.0f}", f"{100 * accuracy:.1f}")
    sys.exit(0 if peak < cap else "The peak is over the cap.")


if __name__ == "__main__":
    main()
