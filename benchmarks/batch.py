"""How a batch's time and memory grow with its number of files."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tifffile
from common import print_header, print_row

from napari_wrfcm import add_noise
from napari_wrfcm.phantoms import flat_phantom

FEW, MANY = 100, 1000


def cost(top, count, *flags):
    """Return the command's seconds, from start to exit, and its peak memory in MB."""
    line = [sys.executable, "-m", "napari_wrfcm", "segment", top / str(count), "--overwrite"]
    started = time.perf_counter()
    process = subprocess.Popen(
        [*line, "-o", top / f"out{count}", *flags], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


with tempfile.TemporaryDirectory() as name:
    top, clean = Path(name), flat_phantom(size=128)[0]
    for count in (1, FEW, MANY):
        (top / str(count)).mkdir()
        for seed in range(count):
            tifffile.imwrite(top / f"{count}/{seed}.tif", add_noise(clean, gaussian=20, rng=seed))
    cost(top, 1)  # Compiling does not count.
    print_header(
        "Files of 128 x 128", f"{FEW}: s", f"{MANY}: s", "Times", f"{FEW}: MB", f"{MANY}: MB"
    )
    for title, *flags in (("Each by itself",), ("`--fit-together`", "--fit-together")):
        (few, least), (many, most) = (cost(top, count, *flags) for count in (FEW, MANY))
        print_row(
            title, f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}", round(least), round(most)
        )
