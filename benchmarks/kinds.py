"""The default method on nine kinds of image, beside k-means, and how often it warns."""

import numpy as np
from common import dice_table, kinds, parser, print_header, print_row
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


arguments = parser(__doc__)
if (data := arguments.parse_args().data) is None:
    arguments.error("--data is needed, since real images cannot be generated.")
print_header("Mean Dice", "napari-wrfcm", "k-means", "Warned of")
every = []
for name, *kind in kinds(data):
    every += (rows := list(runs(*kind)))
    ours, theirs, warned = np.transpose(rows)
    print_row(name, f"{ours.mean():.1f}", f"{theirs.mean():.1f}", f"{warned.sum():.0f}")
ours, _, warned = np.transpose(every)
for name, chosen in (("Under 60", ours < 60), ("Over 80", ours > 80)):
    print_row(name, "", "", f"{warned[chosen].sum():.0f} of {chosen.sum()}")
