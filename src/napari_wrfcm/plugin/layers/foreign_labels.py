"""Another tool's labels are corrected in a copy, which is then treated as a result is."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from napari_wrfcm.plugin.layers.classes import class_look, names_of
from napari_wrfcm.plugin.layers.edits import track
from napari_wrfcm.plugin.layers.metadata import (
    CORRECTED_LABELS,
    MADE_FROM,
    RECORD,
    UNCORRECTED,
    role_of,
)
from napari_wrfcm.plugin.layers.publishing import Output, has_own_name, publish
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.segmentation.class_model import MOST_CLASSES


def copies_for(image: Layer | None, layers: Sequence[Layer]) -> list[Labels]:
    copies = (x for x in layers if role_of(x) == CORRECTED_LABELS and has_own_name(x))
    return [x for x in copies if image and x.metadata[MADE_FROM] == image.unique_id]


def copy_selected(viewer: Any, source: Source, inputs: Collection[Layer]) -> Labels:
    layer = viewer.layers.selection.active
    if not isinstance(layer, Labels) or role_of(layer) or layer in inputs:
        raise ValueError(
            "There is nothing to correct yet. Press Run first, or select another tool's labels."
        )
    aligned = source.aligned(layer)
    assert aligned
    if not 0 <= (labels := np.asarray(aligned.data)).min() <= labels.max() < MOST_CLASSES:
        raise ValueError(
            f"'{layer.name}' has the labels {labels.min()} to {labels.max()}, and the brush is for "
            f"0 to {MOST_CLASSES - 1}. In Python, correct_labels takes any."
        )
    data, settings = source.output(labels.astype(np.uint8))
    settings["metadata"][UNCORRECTED] = data.copy()
    settings |= class_look(names_of(layer)) | {"opacity": layer.opacity}
    copy = publish(viewer, source.layer, Output(CORRECTED_LABELS, "labels", data, settings))
    track(copy, None)
    layer.visible = False
    return copy


def brush_classes(metadata: Mapping[str, Any]) -> int:
    """Return how many labels can be painted on a result. On a copy, the last stands for its 0."""
    if RECORD in metadata:
        return len(metadata[RECORD]["prototypes"])
    return max(int(metadata[UNCORRECTED].max()), 1) + 1
