"""From any image to what it marks: labels, or a mask."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.formats import Hints, brainweb
from napari_wrfcm.io.images import is_volume, read_image
from napari_wrfcm.phantoms import TISSUES

LARGEST_SAMPLE = 2**20
MANY_VALUES = 16  # More than labels usually have, and fewer than a blurred edge


def read_labels(path: Path, hints: Hints | None = None) -> Image:
    """Read a mask, seeds or a truth. A BrainWeb phantom is reduced to its three brain tissues."""
    image = read_image(path, (hints or Hints())._replace(as_labels=True))
    if is_volume(image) and (names := brainweb.label_names(image)):
        return replace(image, data=brainweb.tissues(image.data, names), class_names=TISSUES)
    return as_labels(replace(image, notes=()))


def as_labels(image: Image) -> Image:
    """Drop the channels. Each colour of an RGB picture is a label, and black is 0."""
    if (axis := image.axis("c")) is None:
        return image
    channels = np.moveaxis(image.data, axis, -1)
    if image.is_rgb:
        return image.with_labels(channels.astype(np.int64) @ np.array([2**32, 2**16, 1]))
    if channels.shape[-1] == 1:
        return image.with_labels(channels[..., 0])
    note = f"{image.name} has {channels.shape[-1]} channels, and their largest value was used."
    return image.with_labels(channels.max(axis=-1)).noted(note)


def as_mask(image: Image) -> Image:
    """Cut an image in two, and say where if that is not simply at zero."""
    data = image.data
    steps = [slice(None, None, max(1, round((data.size / LARGEST_SAMPLE) ** (1 / data.ndim))))]
    middle = [slice(max(n // 2 - 128, 0), n // 2 + 128) for n in data.shape]
    is_huge = image.is_lazy and data.size > 64 * LARGEST_SAMPLE
    sample = np.asarray(data[*middle] if is_huge else data[*steps * data.ndim])
    values = sample[marked(sample)]
    level = _level(values) if values.size and values.max() > 0 else None
    if level is None or (values > level).all():
        return replace(image, data=marked(data))
    return replace(image, data=data > level).noted(
        f"The mask {image.name} is not binary, with values from {values.min():.3g} to "
        f"{values.max():.3g}. Those above a threshold of {level:.3g} were used."
    )


def _level(values: Array) -> float | None:
    """Return where to cut, given the values that are not zero."""
    top = float(np.percentile(values[values > 0], 99))
    upper = values[values > top / 2]
    is_mostly_full = np.median(upper) > 0.97 * top and len(upper) > 0.25 * (values > top / 50).sum()
    if top >= 100 and is_mostly_full and len(np.unique(values)) > MANY_VALUES:
        return top / 2  # Shares in percent or in bytes, or a JPEG's ripple
    if (values == np.rint(values)).all():
        return 0 if values.min() < 0 else None  # Labels, or a stripped image
    return 0.5 if values.max() > 0.5 else float(values.max()) / 2
