"""The segment command from start to exit, beside a scikit-image script, and on a batch."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import PIL.Image
from common import print_header, print_row

from napari_wrfcm import add_noise
from napari_wrfcm.phantoms import flat_phantom

OTSU = """
import numpy as np
from skimage import filters, io
image = io.imread("small.png")
labels = np.digitize(image, filters.threshold_multiotsu(image, 4))
io.imsave("otsu.png", np.uint8(labels), check_contrast=False)
"""
FILES = 100


def seconds(line, **environment):
    started = time.perf_counter()
    subprocess.run(line, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - started


def segment(source, **environment):
    line = [sys.executable, "-m", "napari_wrfcm", "segment", source, "-o", "out", "--overwrite"]
    return seconds(line, NUMBA_CACHE_DIR="cache", **environment)


def one_round():
    shutil.rmtree("cache", ignore_errors=True)
    cold, otsu, warm = (
        segment("small.png"),
        seconds([sys.executable, "-c", OTSU]),
        segment("small.png"),
    )
    return otsu, warm, cold, segment("many"), segment("many", NUMBA_NUM_THREADS="1")


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("many").mkdir()
        for seed, name in enumerate(["small", *(f"many/{i}" for i in range(FILES))]):
            PIL.Image.fromarray(add_noise(flat_phantom()[0], gaussian=20, rng=seed)).save(
                f"{name}.png"
            )
        otsu, warm, cold, batch, serial = np.median([one_round() for _ in range(5)], axis=0)
    print_header("A 256 x 256 PNG, from start to exit", "Seconds", "Times the script's")
    for title, taken in (
        ("A scikit-image script with multi-Otsu", otsu),
        ("`napari-wrfcm segment`", warm),
        ("The same, with a cold compile cache", cold),
        (f"{FILES} such files", batch),
        (f"{FILES} such files, on one thread", serial),
    ):
        print_row(title, f"{taken:.2f}", f"{taken / otsu:.1f}")


if __name__ == "__main__":
    main()
