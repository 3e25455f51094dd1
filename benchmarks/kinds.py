"""The default method on nine kinds of image, beside k-means, and how often it warns."""

import json

import numpy as np
from common import parser, print_header, print_row
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from skimage.io import imread
from sklearn.cluster import KMeans

from napari_wrfcm import segment


def mean_dice(labels, truth, classes):
    """Match the labels to the classes that the truth has. Its label 0 is not scored."""
    counts = np.histogram2d(truth.ravel(), labels.ravel(), np.arange(1, classes + 2))[0]
    dice = 200 * counts / np.maximum(counts.sum(axis=0) + counts.sum(axis=1)[:, None], 1)
    return dice[linear_sum_assignment(-dice)][counts.any(axis=1)].mean()


def k_means(image, shape, classes):
    blur = (0,) * (len(shape) - 2) + (1.2, 1.2, 0)
    x = ndimage.gaussian_filter(np.float32(image).reshape(*shape, -1), blur)
    return KMeans(classes, random_state=0).fit_predict(x.reshape(-1, x.shape[-1])) + 1


def runs(folder):
    """Yield our Dice, that of k-means, and whether we warned."""
    meta = json.loads((folder / "meta.json").read_text("utf-8"))
    classes, axes = len(meta["classes"]), {key: meta[key] for key in ("channel_axis", "spacing")}
    for path in (folder / name for name in meta["images"]):
        image = np.load(path) if path.suffix == ".npy" else imread(path)
        truth = imread(next(folder.glob(f"{path.stem}_truth.*")))
        result = segment(image, classes, **axes)
        found = result.labels, k_means(image, truth.shape, classes)
        yield *(mean_dice(labels, truth, classes) for labels in found), bool(result.warnings)


arguments = parser(__doc__)
if (data := arguments.parse_args().data) is None:
    arguments.error("--data is needed, since real images cannot be generated.")
print_header("Mean Dice", "napari-wrfcm", "k-means", "Warned of")
every = []
for meta in sorted(data.glob("kinds/*/meta.json")):
    every += (rows := list(runs(meta.parent)))
    ours, theirs, warned = np.transpose(rows)
    print_row(meta.parent.name, f"{ours.mean():.1f}", f"{theirs.mean():.1f}", f"{warned.sum():.0f}")
ours, _, warned = np.transpose(every)
for name, chosen in (("Under 60", ours < 60), ("Over 80", ours > 80)):
    print_row(name, "", "", f"{warned[chosen].sum():.0f} of {chosen.sum()}")
