"""segment_brain on a whole head beside N4 and Atropos (if installed), then on real scans."""

import time
from importlib.util import find_spec

import contenders
import numpy as np
from common import dice, load_brain, pairs, parser, peak_bytes, print_header, print_row, scan_scores

from napari_wrfcm import read_volume, segment_brain

BRAINWEB = "t1_pn9_rf20_reconstructed"


def print_times(data):
    image, truth = load_brain(data, BRAINWEB)
    head = read_volume(data / "brainweb" / f"{BRAINWEB}.nii.gz")
    tools = {
        "segment_brain, whole head, first call": lambda: segment_brain(head).labels,
        "segment_brain, whole head": lambda: segment_brain(head).labels,
        "segment_brain, given the mask": lambda: segment_brain(head, truth).labels,
    }
    if find_spec("ants"):
        tools["N4 and Atropos, given the mask"] = lambda: contenders.atropos()(image, 3, truth > 0)
    print_header("Tool", "Seconds", "Accuracy %", "Peak of the process so far, GB")
    for name, tool in tools.items():
        start = time.perf_counter()
        labels = tool()
        seconds = time.perf_counter() - start
        accuracy = 100 * (labels == truth)[(labels > 0) | (truth > 0)].mean()
        print_row(name, f"{seconds:.1f}", f"{accuracy:.1f}", f"{peak_bytes() / 1e9:.2f}")


def print_scans(folder):
    print_header("Tool", "Accuracy", "Worst scan", "Dice: CSF", "grey", "white")
    scores = scan_scores(folder, lambda volume, mask: segment_brain(volume, mask).labels)
    print_row("segment_brain", *scores)


def print_masks(folder):
    print_header("Head", "Dice of the mask", "Correlation with the atlas")
    for image, mask in pairs(folder):
        result = segment_brain(read_volume(image))
        overlap = dice(result.mask, np.squeeze(read_volume(mask).data) > 0)
        print_row(image.name, f"{overlap:.1f}", f"{result.likeness:.2f}")


arguments = parser(__doc__)
if (data := arguments.parse_args().data) is None:
    arguments.error("--data is needed, since real heads cannot be generated.")
print_times(data)
print_scans(data / "real" / "ibsr")
print_masks(data / "real" / "heads")
