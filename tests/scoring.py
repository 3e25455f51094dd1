"""How well the default method does on an image whose truth is known."""

import numpy as np

from napari_wrfcm import evaluate, segment


def worst_dice(image, truth, **options):
    labels = segment(image, len(np.unique(truth)), **options).labels
    return evaluate(labels, truth).class_sds.min()
