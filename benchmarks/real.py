"""The default method on real images, beside ANTs Atropos (if installed) and Otsu's thresholds."""

from importlib.util import find_spec

import contenders
import numpy as np
from common import dice, pairs, parser, print_header, print_row, scan_scores
from skimage.filters import threshold_multiotsu
from skimage.io import imread

from napari_wrfcm import evaluate, segment

# The folder, the label of the objects (1 dark, 2 bright), and segment's arguments.
OBJECTS = (("nuclei", 2, {}), ("documents", 1, {"bias_correction": True}), ("alloy", 1, {}))


def ours(x, c, mask, spacing):
    return segment(x, c, mask=mask, spacing=spacing, bias_correction=True).labels


def otsu(image, classes):
    return 1 + np.searchsorted(threshold_multiotsu(image, classes), image)


def print_scans(folder):
    tools = {"napari-wrfcm": ours}
    if find_spec("ants"):
        tools["ANTs Atropos"] = contenders.atropos(n4=False, smoothing=0.2)
        tools["ANTs Atropos after N4"] = contenders.atropos()
    print_header("Tool", "Accuracy", "Worst scan", "Dice: CSF", "grey", "white")
    for name, tool in tools.items():
        print_row(name, *scan_scores(folder, lambda v, mask, f=tool: f(v.data, 3, mask, v.spacing)))


def print_pictures(folder):
    print_header("Mean Dice", "napari-wrfcm", "Otsu")
    for name, label, arguments in OBJECTS:
        rows = []
        for image, truth in (map(imread, pair) for pair in pairs(folder / name)):
            found = segment(image, 2, **arguments).labels, otsu(image, 2)
            rows.append([dice(labels == label, truth > 0) for labels in found])
        print_row(name, *(f"{x:.1f}" for x in np.mean(rows, axis=0)))
    stack, truth = (
        np.stack([imread(path) for path in paths])
        for paths in zip(*pairs(folder / "sandstone"), strict=True)
    )
    found = segment(stack, 4, slice_axis=0).labels, otsu(stack, 4)
    print_row("sandstone", *(f"{100 * evaluate(labels, truth).sds:.1f}" for labels in found))


arguments = parser(__doc__)
if (data := arguments.parse_args().data) is None:
    arguments.error("--data is needed, since real images cannot be generated.")
print_pictures(data / "real")
print_scans(data / "real" / "ibsr")
