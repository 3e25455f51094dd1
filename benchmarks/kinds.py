"""The default method on many kinds of image, beside k-means, and how often it warns."""

from pathlib import Path

import numpy as np
from common import dice_table, kinds, parser, print_header, print_row
from held_out import PACKAGES, held_out
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans

from napari_wrfcm import segment


def mean_dice(labels, truth, classes):
    """Match the labels to the classes that the truth has. Its label 0 is not scored."""
    dice, is_present = dice_table(labels, truth, classes)
    return dice[linear_sum_assignment(-dice)][is_present].mean()


def k_means(image, shape, classes):
    blur = (0,) * (len(shape) - 2) + (1.2, 1.2, 0)
    x = ndimage.gaussian_filter(np.float32(image).reshape(*shape, -1), blur)
    return KMeans(classes, random_state=0).fit_predict(x.reshape(-1, x.shape[-1])) + 1


def runs(classes, axes, images):
    """Yield our Dice, that of k-means, and whether we warned."""
    for image, truth in images:
        result = segment(image, classes, **axes)
        found = result.labels, k_means(image, truth.shape, classes)
        yield *(mean_dice(labels, truth, classes) for labels in found), bool(result.warnings)


def report(title, found):
    print_header(title, "napari-wrfcm", "k-means", "Warned of")
    every, means = [], []
    for name, *kind in found:
        every += (rows := list(runs(*kind)))
        means.append(np.mean(rows, axis=0)[:2])
        warned = sum(row[2] for row in rows)
        print_row(name, *(f"{x:.1f}" for x in means[-1]), f"{warned} of {len(rows)}")
    print_row("Mean", *(f"{x:.1f}" for x in np.mean(means, axis=0)), "")
    ours, _, warned = np.transpose(every)
    for name, chosen in (("Under 60", ours < 60), ("Over 80", ours > 80)):
        print_row(name, "", "", f"{warned[chosen].sum():.0f} of {chosen.sum()}")


arguments = parser(__doc__)
install = f"pip install --no-deps --target FOLDER {PACKAGES}"
arguments.add_argument("--held-out", type=Path, metavar="FOLDER", help=f"after: {install}")
given = arguments.parse_args()
if not (given.data or given.held_out):
    arguments.error("--data or --held-out is needed, since real images cannot be generated.")
if given.data:
    report("Mean Dice", kinds(given.data))
if given.held_out:
    report("Held out", held_out(given.held_out))
