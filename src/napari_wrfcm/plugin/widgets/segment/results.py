"""Put a run's layers in the place of those of the run before."""

from collections.abc import Collection
from contextlib import nullcontext
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, LABELS, MADE_FROM, RECORD, RUN, role_of
from napari_wrfcm.plugin.layers.publishing import (
    Output,
    find_output,
    publish,
    withdraw,
)
from napari_wrfcm.plugin.layers.runs import results_of
from napari_wrfcm.plugin.layers.side_by_side import side_by_side_in
from napari_wrfcm.plugin.layers.slicing import in_background
from napari_wrfcm.plugin.widgets.segment.job import Outcome


def show_results(viewer: Any, outcome: Outcome, spared: Collection[Layer]) -> Layer:
    """Return the labels' layer."""
    source, where = outcome.source.layer, outcome.source.where
    side_by_side_in(viewer).leave()
    before = find_output(viewer, source, LABELS, where)
    if before is not None and _would_lose_names(before, outcome.outputs[-1]):
        spared = [*spared, before]
    with in_background(viewer) if outcome.is_lazy else nullcontext():
        *_, labels = made = [publish(viewer, source, output, spared) for output in outcome.outputs]

    for layer in list(viewer.layers):  # What is left of an earlier run would pass for this one's.
        is_alike = RUN in layer.metadata and layer.metadata[RUN].where == where
        if is_alike and layer.metadata[MADE_FROM] == source.unique_id and role_of(layer) != LABELS:
            withdraw(viewer, None if layer in (*made, *spared) else layer)
    _remove_replaced(viewer, labels)
    for other in results_of(source, viewer.layers):
        if not where or other.metadata[RUN].where == where:
            other.visible = other is labels
    if getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom":
        viewer.layers.selection.active = labels
    return labels


def _remove_replaced(viewer: Any, labels: Layer) -> None:
    """Layers of a store that has been replaced would show the new pixels under the old figures."""
    store, run = labels.metadata[RECORD].get("store"), labels.metadata[RUN]
    for layer in list(viewer.layers) if store else ():
        if layer.metadata.get(RECORD, {}).get("store") == store and layer.metadata[RUN] is not run:
            viewer.layers.remove(layer)


def _would_lose_names(layer: Layer, output: Output) -> bool:
    """Tell whether the user has named classes that the new result does not have."""
    old, new = layer.metadata, output.settings["metadata"]
    if names_of(layer) in (old[CLASS_NAMES], new[CLASS_NAMES]):
        return False
    before, after = (np.array(one[RECORD]["prototypes"]) for one in (old, new))
    if before.shape != after.shape or old[CLASS_NAMES] != new[CLASS_NAMES]:
        return True
    nearest = np.linalg.norm(after[:, None] - before, axis=-1).argmin(axis=1)
    return bool((nearest != np.arange(len(after))).any())
