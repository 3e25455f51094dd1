"""From any image to what it marks: labels, or a mask."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.image import Image
from napari_wrfcm.io.formats import Hints, brainweb
from napari_wrfcm.io.formats.segments import OF_SEGMENTS
from napari_wrfcm.io.images import is_volume, read_image
from napari_wrfcm.phantoms import TISSUES

LARGEST_SAMPLE = 2**20
MANY_VALUES = 16  # More than labels usually have, and fewer than a blurred edge


def read_labels(path: Path, hints: Hints | None = None) -> Image:
    """Read a mask, seeds or a truth. A BrainWeb phantom is reduced to its three brain tissues."""
    image = read_image(path, (hints or Hints())._replace(as_labels=True))
    if is_volume(image) and (names := brainweb.label_names(image)):
        return replace(image, data=brainweb.tissues(image.data, names), class_names=TISSUES)
    # Of what was assumed, only a segmentation's own notes matter on another image's grid.
    notes = (note for note in image.notes if note.startswith(OF_SEGMENTS))
    return as_labels(replace(image, notes=tuple(notes)))


def as_labels(image: Image) -> Image:
    """Drop the channels, and set what is not valid to 0."""
    if (axis := image.axis("c")) is not None:
        channels = np.moveaxis(image.data, axis, -1)
        if image.is_rgb:
            image = image.with_labels(_by_colour(channels))
        elif channels.shape[-1] == 1:
            image = image.with_labels(channels[..., 0])
        else:
            note = f"The {channels.shape[-1]} channels of {image.name} were taken for its classes."
            image = image.with_labels(_by_channel(channels)).noted(note)
    if image.valid is None:
        return image
    return replace(image, data=np.where(image.valid, image.data, np.zeros((), image.data.dtype)))


def _by_colour(colours: LazyArray) -> LazyArray:
    """Number the colours. Black is 0."""
    codes = colours.astype(np.int64) @ np.array([2**32, 2**16, 1])
    if not isinstance(codes, np.ndarray):
        return codes
    values = np.union1d(codes, [0])
    # A JPEG has its colours only roughly.
    return values.searchsorted(codes) if len(values) <= 256 else colours.max(axis=-1)


def _by_channel(channels: LazyArray) -> LazyArray:
    """Number the classes of one-hot maps, of probabilities, or of layers of labels."""
    if channels.dtype.kind == "f" and (channels % 1 > 0).any():
        return (channels.argmax(axis=-1) + 1) * (channels.sum(axis=-1) > 0.5)
    layers = np.nan_to_num(channels).astype(np.int64)
    tops = np.asarray(layers.reshape(-1, layers.shape[-1]).max(axis=0)).clip(1)
    return np.where(layers > 0, layers + np.cumsum(tops) - tops, 0).max(axis=-1)


def as_mask(image: Image) -> Image:
    """Cut an image in two, and say where if that is not simply at zero."""
    data = image.data
    if not image.is_lazy and image.valid is not None and not data.any():  # Black on transparent
        return replace(image, data=image.valid)
    if data.dtype == bool:
        return image
    steps = [slice(None, None, max(1, round((data.size / LARGEST_SAMPLE) ** (1 / data.ndim))))]
    middle = [slice(max(n // 2 - 128, 0), n // 2 + 128) for n in data.shape]
    is_huge = image.is_lazy and data.size > 64 * LARGEST_SAMPLE
    sample = np.asarray(data[*middle] if is_huge else data[*steps * data.ndim])
    values = sample[marked(sample)]
    level = _level(values, np.mean(sample == 0)) if values.size and values.max() > 0 else None
    if level is None or (values > level).all():
        return replace(image, data=marked(data))
    return replace(image, data=data > level).noted(
        f"The mask {image.name} is not binary, with values from {values.min():.3g} to "
        f"{values.max():.3g}. Those above a threshold of {level:.3g} were used."
    )


def _level(values: Array, zeros: float) -> float | None:
    """Return where to cut, given the values that are not zero and the share that are."""
    top = float(np.percentile(values[values > 0], 99))
    upper = values[values > top / 2]
    is_mostly_full = np.median(upper) > 0.97 * top and len(upper) > 0.25 * (values > top / 50).sum()
    if top >= 100 and is_mostly_full and len(np.unique(values)) > MANY_VALUES:
        return top / 2  # Shares in percent or in bytes, or a JPEG's ripple
    if (values == np.rint(values)).all():
        return 0 if values.min() < 0 else None  # Labels, or a stripped image
    if top > 1.5 and zeros > 0.05 and np.mean(abs(values) < top / 50) < 0.1:
        return None  # A stripped image, which does not fade to zero as ripple does
    return 0.5 if values.max() > 0.5 else float(values.max()) / 2
