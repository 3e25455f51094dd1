"""The rows that one image adds to a batch's table."""

from collections.abc import Mapping

import numpy as np

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.analysis.measures import figures_over_time, sliceable
from napari_wrfcm.image import Image
from napari_wrfcm.io.tables import Row, class_rows
from napari_wrfcm.segmentation.scene import channels_first


def class_table(
    image: Image, labels: LazyArray, prototypes: Array, names: Mapping[int, str]
) -> list[Row]:
    """Measure as ``measure`` does. A store's image is not read again for its means."""
    size, unit, power = image.pixel_size
    pixel = (size, f"{unit}^{power}") if unit else (1, "pixels")
    labels = sliceable(labels, "labels")
    channels = None if image.is_lazy else channels_first(image.data, image.axis("c"))
    time_axis = image.with_labels(labels).axis("t")
    frames = figures_over_time(labels, channels, time_axis, range(1, len(prototypes) + 1))
    return [
        row
        | ({"name": names.get(row["label"], "")} if names else {})
        | ({} if time_axis is None else {"time": time})
        for time, figures in enumerate(frames)
        for row in class_rows(prototypes, figures, *pixel)
    ]


def with_counts(rows: list[Row], label: int | None, objects: Image) -> list[Row]:
    """Add the number of objects to the rows of their class."""
    axis = objects.axis("t")
    frames = objects.data[None] if axis is None else np.moveaxis(objects.data, axis, 0)
    counts = [len(np.unique(frame[frame > 0])) for frame in frames]
    return [
        row | {"objects": counts[row.get("time", 0)] if row["label"] == label else ""}
        for row in rows
    ]
