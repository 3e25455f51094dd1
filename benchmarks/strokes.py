"""From strokes to labels, beside scikit-image's features with a forest of 100 trees."""

import time

import numpy as np
from common import dice_table, kinds, pairs, parser, print_header, print_row
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from skimage.io import imread
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier

from napari_wrfcm import segment
from napari_wrfcm.phantoms import texture_phantom

MOST_CHANNELS = 8  # The forest gets the principal components of more.
STROKES, LENGTH = 5, 40  # of each class, and in pixels


def painted(truth, rng):
    """Return straight strokes three pixels wide, which start well inside their classes."""
    seeds, in_plane = np.zeros(truth.shape, np.uint8), np.ones((1,) * (truth.ndim - 2) + (3, 3))
    length = min(LENGTH, min(truth.shape[-2:]) // 8)
    for label in np.unique(truth[truth > 0]):
        core = ndimage.binary_erosion(truth == label, in_plane)
        depth = ndimage.distance_transform_edt(core, (1e3,) * (truth.ndim - 2) + (1, 1))
        starts = np.argwhere(depth >= np.median(depth[core]))
        lines = np.zeros(truth.shape, bool)
        for *plane, y, x in rng.choice(starts, STROKES * (truth.ndim - 1)):
            angle, along = rng.uniform(0, np.pi), np.arange(length) - length / 2
            at = np.rint([y + along * np.sin(angle), x + along * np.cos(angle)]).astype(int)
            lines[*plane, *at.clip(0, np.subtract(truth.shape[-2:], 1)[:, None])] = True
        seeds[ndimage.binary_dilation(lines & core, in_plane) & core] = label
    return seeds


def ours(image, seeds, classes, axes):
    return segment(image, classes, seeds=seeds, **axes).labels


def forest(image, seeds, classes, axes):
    """A volume with thick slices is filtered slice by slice, since the features know no spacing."""
    x = np.float32(image).reshape(*seeds.shape, -1)
    if x.shape[-1] > MOST_CHANNELS:
        x = PCA(MOST_CHANNELS).fit_transform(x.reshape(seeds.size, -1)).reshape(*seeds.shape, -1)
    planes = x.reshape(-1, *x.shape[-3:])
    features = np.array([multiscale_basic_features(one, channel_axis=-1) for one in planes])
    features = features.reshape(seeds.size, -1)
    trees = RandomForestClassifier(100, n_jobs=-1, random_state=0)
    trees.fit(features[seeds.ravel() > 0], seeds[seeds > 0])
    return np.where(seeds > 0, seeds, trees.predict(features).reshape(seeds.shape))


def runs(classes, axes, images):
    """Yield our Dice and seconds, and the forest's."""
    rng = np.random.default_rng(0)
    for image, truth in images:
        seeds, row = painted(truth, rng), []
        for tool in (ours, forest):
            started = time.perf_counter()
            labels = tool(image, seeds, classes, axes)
            seconds = time.perf_counter() - started
            dice, is_present = dice_table(labels, truth, classes)
            row += dice.diagonal()[is_present].mean(), seconds
        yield row


def further_kinds(data):
    """Their truths number the classes from 0, and their images have no channels."""
    for name in ("nuclei", "documents", "alloy", "sandstone"):
        images = []
        for paths in list(pairs(data / "real" / name))[:4]:
            image, truth = map(imread, paths)
            images.append((image, np.unique(truth, return_inverse=True)[1] + 1))
        yield name, int(max(truth.max() for _, truth in images)), {}, images


def print_table(title, each_kind):
    print_header(title, "Dice, ours", "Dice, forest", "Seconds, ours", "Times as fast")
    means = []
    for name, *kind in each_kind:
        means.append(np.mean(list(runs(*kind)), axis=0))
        print_means(name, *means[-1])
    print_means("Mean", *np.mean(means, axis=0))


def print_means(name, dice, seconds, their_dice, their_seconds):
    times = f"{seconds:.2f}", f"{their_seconds / seconds:.1f}"
    print_row(name, f"{dice:.1f}", f"{their_dice:.1f}", *times)


data = parser(__doc__).parse_args().data
list(runs(3, {}, [texture_phantom(96)]))  # Neither tool's imports count.
if data is None:
    print_table("Generated", [("textures", 3, {}, [texture_phantom(512)])])
else:
    print_table("Nine kinds", kinds(data))
    print_table("Further kinds", further_kinds(data))
