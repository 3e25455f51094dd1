"""Recognise the channels of an array whose axes have no names."""

from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Layer

from napari_wrfcm._types import Array
from napari_wrfcm.plugin.layers.adapter import file_of
from napari_wrfcm.plugin.layers.metadata import AXES

PLANES, SIDE = 12, 128  # how many are looked at, and how many pixels of each side
FEW, PICTURE = 8, 32  # So short a last axis behind two so long ones is no width.
SAME_SCENE = 0.25  # the correlation of the edges of planes that lie far apart
UNEQUAL = 0.1  # the variance between the planes' means, over that within them
STEADY = 0.9  # a mean that follows the index so closely is one that fades with time or depth

_guesses: WeakKeyDictionary[Layer, tuple[int, int | None]] = WeakKeyDictionary()


def guessed_channel_axis(layer: Layer) -> int | None:
    data = layer.data
    if layer.rgb or layer.ndim != 3 or not isinstance(data, np.ndarray) or AXES in layer.metadata:
        return None
    is_named = (file := file_of(layer)) and not file.assumed_axes
    is_labelled = any(label.isalpha() for label in layer.axis_labels)
    if _guesses.get(layer, (None,))[0] != id(data):
        is_placed = is_named or is_labelled or (layer.scale != 1).any()
        _guesses[layer] = id(data), None if is_placed else _channel_axis(data)
    return _guesses[layer][1]


def _channel_axis(data: Array) -> int | None:
    if 1 < data.shape[-1] <= FEW and min(data.shape[:-1]) >= PICTURE:
        return 2
    return next((axis for axis in (2, 0) if _are_bands(np.moveaxis(data, axis, 0), axis)), None)


def _are_bands(planes: Array, axis: int) -> bool:
    """Bands show one scene, at unequal brightness. Slices do not show the same edges."""
    if len(planes) < 3 or min(planes.shape[1:]) < PICTURE:
        return False
    some = np.unique(np.linspace(0, len(planes) - 1, PLANES).astype(int))
    steps = [slice(None, None, -(-n // SIDE)) for n in planes.shape[1:]]
    sample = planes[:, *steps][some].astype(float)
    with np.errstate(all="ignore"):  # A blank or missing plane compares as false.
        means = sample.mean(axis=(1, 2))
        edges = np.hypot(*np.gradient(sample, axis=(1, 2))).reshape(len(some), -1)
        far = np.corrcoef(edges)[np.triu_indices(len(some), -(-len(some) // 3))]
        is_unequal = means.var() > UNEQUAL * sample.var(axis=(1, 2)).mean()
        fades = axis == 0 and abs(np.corrcoef(means.argsort().argsort(), some)[0, 1]) > STEADY
        return bool(np.mean(far > SAME_SCENE) > 0.5 and is_unequal and not fades)
