"""Teach the texture of a 512³ volume in memory, and read the peak memory."""

import sys
import time

import numpy as np
from common import peak_bytes, print_header, print_row

from napari_wrfcm import segment
from napari_wrfcm.phantoms import texture_phantom

SIDE, CAP = 512, 2e9

plane, truth = texture_phantom(SIDE)
volume, seeds = np.zeros((2, SIDE, SIDE, SIDE), np.uint8)
for z in range(SIDE):
    volume[z] = np.random.default_rng(z).normal(plane, 6).clip(0, 255)
seeds[SIDE // 2, ::64] = truth[::64]

started = time.perf_counter()
labels = segment(volume, 3, seeds=seeds).labels
seconds, peak = time.perf_counter() - started, peak_bytes()
accuracy = np.mean(labels[::50] == truth)
print_header("Volume", "Peak, with the input", "Seconds", "Accuracy %")
print_row(f"{SIDE}³ uint8", f"{peak / 1e9:.2f} GB", f"{seconds:.0f}", f"{100 * accuracy:.1f}")
sys.exit(0 if peak < CAP else "The peak is over the cap.")
