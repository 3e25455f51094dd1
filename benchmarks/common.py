"""What the benchmarks share: the brain that they run on, memory readings and tables."""

import argparse
import json
import resource
import sys
from pathlib import Path

import numpy as np


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--data", type=Path, help="the folder of public data")
    return arguments


def load_brain(data, name="t1_pn9_rf20_reconstructed"):
    """Return a T1 volume and its tissues: BrainWeb's, or a generated one of that size."""
    from napari_wrfcm import add_noise, read_volume
    from napari_wrfcm.io.anatomy import upright
    from napari_wrfcm.io.labels import read_labels
    from napari_wrfcm.phantoms import brain_phantom

    if data is None:
        clean, truth = brain_phantom((150, 190, 160))
        return add_noise(clean, rician=17), truth
    truth = upright(
        read_labels(data / "brainweb" / "phantom_1.0mm_normal_crisp.nii.gz").data
    ).copy()
    return read_volume(data / "brainweb" / f"{name}.nii.gz").data, truth


def pairs(folder):
    for truth in sorted(folder.glob("*_truth.*")):
        yield truth.with_name(truth.name.replace("_truth", "")), truth


def dice(found, truth):
    return 200 * (found & truth).sum() / (found.sum() + truth.sum())


def kinds(data):
    """Yield each kind's name, its class count, its axes, and its images with their truths."""
    from skimage.io import imread

    for path in sorted(data.glob("kinds/*/meta.json")):
        meta, folder = json.loads(path.read_text("utf-8")), path.parent
        images = [
            (
                np.load(file) if file.suffix == ".npy" else imread(file),
                imread(next(folder.glob(f"{file.stem}_truth.*"))),
            )
            for file in map(folder.joinpath, meta["images"])
        ]
        axes = {key: meta[key] for key in ("channel_axis", "spacing")}
        yield folder.name, len(meta["classes"]), axes, images


def dice_table(labels, truth, classes):
    """Return the Dice of each true class with each label, and which classes the truth has."""
    counts = np.histogram2d(truth.ravel(), labels.ravel(), np.arange(1, classes + 2))[0]
    sizes = counts.sum(axis=0) + counts.sum(axis=1)[:, None]
    return 200 * counts / np.maximum(sizes, 1), counts.any(axis=1)


def scan_scores(folder, tool):
    """Score ``tool(volume, mask)``: the mean accuracy, the worst, and each tissue's Dice."""
    from napari_wrfcm import read_volume

    rows = []
    for image, labelled in pairs(folder):
        truth = read_volume(labelled).data
        labels = tool(read_volume(image), truth > 0)
        overlaps = [dice(labels == k, truth == k) for k in (1, 2, 3)]
        rows.append([100 * (labels == truth)[truth > 0].mean(), *overlaps])
    accuracy, *overlaps = np.mean(rows, axis=0)
    return [f"{x:.1f}" for x in (accuracy, np.min(rows, axis=0)[0], *overlaps)]


def peak_bytes():
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def print_header(*names):
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
