"""Other programs' segmentations, whose segments may overlap, as one image of labels."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from napari_wrfcm._arrays import axis_first
from napari_wrfcm._types import Array
from napari_wrfcm.image import Image

OF_SEGMENTS = "Its segments"  # how a note begins that holds on any grid
OVERLAP = OF_SEGMENTS + " overlap in {:,} voxels, which went to the later one."


def painted_over(
    shape: tuple[int, ...], segments: Iterable[tuple[int, object, Array]], highest: int
) -> tuple[Array, list[str]]:
    """Paint each label where a mask says, in the part that an index picks. Also returns a note."""
    labels, overlap = np.zeros(shape, np.min_scalar_type(highest)), 0
    for label, index, inside in segments:
        part = labels[index]  # type: ignore[call-overload]
        overlap += int(np.count_nonzero(part[inside]))
        part[inside] = label
    return labels, [OVERLAP.format(overlap)] * bool(overlap)


def slicer_labels(image: Image, fields: Mapping[str, str]) -> Image:
    """3D Slicer gives each segment a layer and a value in it. Older files have a layer for each.

    Segments keep their values unless two share one. Then they are numbered in their order.
    """
    keys = list(
        itertools.takewhile(
            lambda key: f"{key}ID" in fields, map("Segment{}_".format, itertools.count())
        )
    )
    layers = axis_first(image.data, image.axis("c"))
    values = [int(fields.get(f"{key}LabelValue", 1)) for key in keys]
    numbers = values if len(set(values)) == len(values) else range(1, len(keys) + 1)
    segments = (
        (number, ..., layers[int(fields.get(f"{key}Layer", place % len(layers)))] == value)
        for place, (key, value, number) in enumerate(zip(keys, values, numbers, strict=True))
    )
    labels, notes = painted_over(layers.shape[1:], segments, max(numbers))
    names = {n: fields.get(f"{key}Name", "") for n, key in zip(numbers, keys, strict=True)}
    return replace(image.with_labels(labels), class_names=names).noted(*notes)
