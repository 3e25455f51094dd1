"""Splitting and measuring objects, beside a plain scikit-image script."""

import time

import numpy as np
from common import pairs, parser, print_header, print_row
from scipy import ndimage
from skimage import feature, measure, segmentation
from skimage.io import imread

from napari_wrfcm import label_objects, measure_objects, segment
from napari_wrfcm.analysis.object_scores import score_objects

SIDE, COUNT, RADIUS = 4096, 10_000, 12
PROPERTIES = (
    *("label", "area", "equivalent_diameter_area", "axis_major_length", "axis_minor_length"),
    *("perimeter", "centroid", "intensity_mean", "intensity_std", "intensity_min", "intensity_max"),
)


def discs(rng):
    """Return discs on a jittered grid, many of which touch, each with its number."""
    step = SIDE / COUNT**0.5
    centres = (np.argwhere(np.ones((round(COUNT**0.5),) * 2)) + 0.5) * step
    centres += rng.uniform(-1, 1, centres.shape) * (step / 2 - 0.7 * RADIUS)
    numbers = np.zeros((SIDE, SIDE), np.uint32)
    numbers[*centres.astype(int).T] = np.arange(1, COUNT + 1)
    distance, nearest = ndimage.distance_transform_edt(numbers == 0, return_indices=True)
    return numbers[*nearest] * (distance <= RADIUS)


def ours(mask, image):
    objects = label_objects(mask)
    measure_objects(objects, image)
    return objects


def script(mask, image):
    """The watershed of scikit-image's gallery. It is told how far apart the objects are."""
    distance = ndimage.distance_transform_edt(mask)
    peaks = np.zeros(mask.shape, bool)
    peaks[*feature.peak_local_max(distance, min_distance=RADIUS // 2, exclude_border=False).T] = 1
    objects = segmentation.watershed(-distance, measure.label(peaks), mask=mask)
    measure.regionprops_table(objects, image, PROPERTIES)
    return objects


def print_speed():
    rng = np.random.default_rng(0)
    truth = discs(rng)
    image = rng.normal(100 * (truth > 0), 10).astype(np.float32)
    print_header(f"{COUNT:,} discs in {SIDE} x {SIDE}", "Seconds", "Objects", "F1 %")
    for name, tool in (("napari-wrfcm", ours), ("scikit-image script", script)):
        tool(truth[:99, :99] > 0, image[:99, :99])  # Imports do not count.
        started = time.perf_counter()
        objects = tool(truth > 0, image)
        seconds, scores = time.perf_counter() - started, score_objects(objects, truth)
        print_row(name, f"{seconds:.1f}", scores.found, f"{100 * scores.f1:.1f}")


def print_accuracy(data):
    large = [(x, x.with_stem(f"{x.stem}_objects")) for x, _ in pairs(data / "real" / "nuclei")]
    print_header("Mean F1 %", "label_objects", "With the specks", "Connected components")
    for name, files in (("Large nuclei", large), ("Small nuclei", pairs(data / "microscopy"))):
        rows = []
        for image, truth in (map(imread, paths) for paths in files):
            mask = segment(image, 2).labels == 2
            ways = label_objects(mask), label_objects(mask, min_size=0), measure.label(mask)
            rows.append([100 * score_objects(objects, truth).f1 for objects in ways])
        print_row(name, *(f"{score:.1f}" for score in np.mean(rows, axis=0)))


print_speed()
if data := parser(__doc__).parse_args().data:
    print_accuracy(data)
