"""Time, accuracy and peak memory, beside other tools. Each measurement has its own process."""

import functools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from common import load_brain, parser, peak_bytes, print_header, print_row
from contenders import CONTENDERS

WORK = {
    "slice": "One stripped slice, 4 classes",
    "brain": "Whole brain, 3-D, 3 classes in a mask",
    "stripped": "Stripped volume, 4 classes, no mask",
    "noisy": "Noisy volume, 4 classes, no mask",
}
FIRST_CALL = """
import sys, time
started = time.perf_counter()
import napari_wrfcm, numpy
napari_wrfcm.segment(numpy.load(sys.argv[1])[89])
print(time.perf_counter() - started)
"""


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(function, repeats=7):
    return float(np.median(timeit.repeat(function, number=1, repeat=repeats)))


def in_turns(*measurements, rounds=15):
    """Return the median of each. Taking turns, they share the machine's slow spells."""
    return np.median([[measure() for measure in measurements] for _ in range(rounds)], axis=0)


def save_brain(data, folder):
    """Store the arrays, so that reading them sets no peak of memory."""
    image, truth = load_brain(data)
    np.save(folder / "image.npy", image)
    np.save(folder / "truth.npy", truth)


def contend(name, work, folder):
    """Return the warm call's seconds, its accuracy, and its peak memory in bytes."""
    try:
        tool = CONTENDERS[name]()
    except ImportError:
        return None
    image, truth = np.load(folder / "image.npy"), np.load(folder / "truth.npy")
    middle = len(image) // 2 - 1
    tool(image[middle] * (truth[middle] > 0), 4, None)
    if work == "slice":
        image, truth = image[middle], truth[middle]
    mask = truth > 0 if work == "brain" else None
    image = image * (truth > 0) if work in ("slice", "stripped") else image
    call = functools.partial(tool, image, 4 if mask is None else 3, mask)

    before, started = psutil.Process().memory_info().rss, time.perf_counter()
    labels = call()
    taken, memory = time.perf_counter() - started, peak_bytes() - before
    if taken < 5:
        taken = seconds(call, 5 if taken > 0.3 else 31)
    from napari_wrfcm import evaluate

    return taken, evaluate(labels, truth, mask).sa, memory / image.size


def one_iteration():
    """Return the seconds per iteration of our kernels and of plain NumPy, at 256 x 256."""
    from plain_wrfcm import plain_wrfcm

    from napari_wrfcm import add_noise, segment
    from napari_wrfcm.phantoms import flat_phantom

    x = add_noise(flat_phantom()[0], poisson=True, gaussian=30, impulse=0.2)
    start = np.array([[20.0], [90], [165], [235]])

    def per_iteration(run, many):
        run(1)
        return lambda: (seconds(lambda: run(many + 1), 1) - seconds(lambda: run(1))) / many

    return in_turns(
        per_iteration(
            lambda n: segment(x, method="wrfcm-paper", init=start, max_num_iter=n, tol=0), 500
        ),
        per_iteration(lambda n: plain_wrfcm(x[None], start, n), 20),
    )


def one_slice(folder):
    """Return our seconds for a stripped slice, and those of k-means."""
    image, truth = np.load(folder / "image.npy"), np.load(folder / "truth.npy")
    stripped = (image * (truth > 0))[len(image) // 2 - 1]
    tools = (CONTENDERS[name]() for name in ("napari-wrfcm", "scikit-learn k-means"))
    calls = (functools.partial(tool, stripped, 4, None) for tool in tools)
    return in_turns(*(functools.partial(seconds, call, 15) for call in calls))


def tenfold(rows):
    """Return the seconds for an image, and for ten of it stacked."""
    from napari_wrfcm import add_noise, segment
    from napari_wrfcm.phantoms import flat_phantom

    clean = flat_phantom(4, rows)[0]
    images = [add_noise(np.tile(clean, (n, 1)), gaussian=30, impulse=0.2) for n in (1, 10)]
    segment(images[0])
    return [seconds(functools.partial(segment, image), 5) for image in images]


def first_call(folder):
    """Return the seconds from importing the package to the result for a first slice."""
    line = [sys.executable, "-c", FIRST_CALL, Path(folder) / "image.npy"]
    return float(subprocess.check_output(line, env=os.environ | {"NUMBA_CACHE_DIR": folder}))


def main():
    data = parser(__doc__).parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        apart(save_brain, data, Path(folder))
        print_header("Work", "Tool", "Seconds", "Times ours", "Accuracy %", "Peak bytes a voxel")
        for work, title in WORK.items():
            ours = None
            for name in CONTENDERS if work in ("slice", "brain") else ["napari-wrfcm"]:
                if (found := apart(contend, name, work, Path(folder))) is None:
                    print_row(title, name, "not installed", "", "", "")
                    continue
                taken, accuracy, memory = found
                ours = ours or taken
                # A slice's memory is lost in what the warm-up call left allocated.
                peak = "" if work == "slice" else f"{memory:.0f}"
                print_row(
                    title,
                    name,
                    f"{taken:.3g}",
                    f"{taken / ours:.1f}",
                    f"{100 * accuracy:.2f}",
                    peak,
                )

        print_header("Measure", "Result")
        fast, plain = apart(one_iteration)
        print_row(
            "One WRFCM iteration, 256 x 256",
            f"{1e3 * fast:.2f} ms; plain NumPy and SciPy take {plain / fast:.0f} times that",
        )
        ours, k_means = apart(one_slice, Path(folder))
        print_row(
            "The stripped slice, in turns with k-means",
            f"{1e3 * ours:.1f} ms; k-means takes {k_means / ours:.2f} times that",
        )
        for rows in (128, 256, 1024):
            small, large = apart(tenfold, rows)
            print_row(
                f"Ten times the pixels of {rows} x {rows}",
                f"{large / small:.1f} times the {small:.2g} s",
            )
        for cache in ("cold", "warm"):
            print_row(
                f"First call with imports, {cache} compile cache", f"{first_call(folder):.1f} s"
            )


if __name__ == "__main__":
    main()
