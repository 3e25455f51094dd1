"""Put a run's layers in the place of those of the run before."""

from collections.abc import Collection, Hashable
from contextlib import nullcontext
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Layer

from napari_wrfcm.plugin.layers.classes import names_in, names_of
from napari_wrfcm.plugin.layers.edits import Edits, edits_of, track, unedited
from napari_wrfcm.plugin.layers.metadata import (
    CLASS_NAMES,
    LABELS,
    LESIONS,
    MADE_FROM,
    RECORD,
    RUN,
    role_of,
)
from napari_wrfcm.plugin.layers.objects import objects_of
from napari_wrfcm.plugin.layers.publishing import (
    Output,
    adopt,
    find_output,
    publish,
    withdraw,
)
from napari_wrfcm.plugin.layers.runs import Run, have_same_classes, latest_results, results_of
from napari_wrfcm.plugin.layers.side_by_side import side_by_side_in
from napari_wrfcm.plugin.layers.slicing import in_background
from napari_wrfcm.plugin.widgets.segment.job import Outcome

# The edits that each of an image's other results had when a run ended
_offered: WeakKeyDictionary[Run, dict[Hashable, Edits]] = WeakKeyDictionary()


def show_results(viewer: Any, outcome: Outcome, spared: Collection[Layer]) -> Layer:
    """Return the labels' layer. The edits of the last results are made again in it."""
    source, where = outcome.source.layer, outcome.source.where
    side_by_side_in(viewer).leave()
    edits = None if outcome.is_lazy else _take_edits(viewer, outcome)
    before = find_output(viewer, source, LABELS, where)
    if before is not None and _would_lose_names(before, outcome.outputs[-1]):
        spared = [*spared, before]
    if before is not None and before not in spared:  # Its objects would pass for the new labels'.
        withdraw(viewer, objects_of(before, viewer.layers))
    with in_background(viewer) if outcome.is_lazy else nullcontext():
        *_, labels = made = [publish(viewer, source, output, spared) for output in outcome.outputs]

    if not outcome.is_lazy:
        track(labels, edits)
    for layer in list(viewer.layers):  # What is left of an earlier run would pass for this one's.
        is_alike = RUN in layer.metadata and layer.metadata[RUN].where == where
        if is_alike and layer.metadata[MADE_FROM] == source.unique_id and role_of(layer) != LABELS:
            withdraw(viewer, None if layer in (*made, *spared) else layer)
    _remove_replaced(viewer, labels)
    for lesions in (
        layer for layer in made if role_of(layer) == LESIONS
    ):  # Labels would tint them.
        if (below := viewer.layers.index(lesions)) < viewer.layers.index(labels):
            viewer.layers.move(below, viewer.layers.index(labels) + 1)
    for other in results_of(source, viewer.layers):
        if not where or other.metadata[RUN].where == where:
            other.visible = other is labels
    if getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom":
        viewer.layers.selection.active = labels
    return labels


def about_changes(viewer: Any, outcome: Outcome, corrections: Layer | None) -> str:
    """Say which of the user's changes a new result cannot take as they are."""
    new = outcome.outputs[-1].settings["metadata"]
    results = latest_results(outcome.source.layer, viewer.layers)
    has_strokes = corrections is not None and bool(corrections.data.any())
    if outcome.is_lazy:
        is_changed = has_strokes or any(map(edits_of, results))
        return "Your corrections and edits are not in it, since it is not in memory." * is_changed
    for layer in results:
        is_replaced = layer.metadata[RUN].where == outcome.source.where
        if is_replaced and edits_of(layer) and not have_same_classes(layer.metadata, new):
            return f"The classes have changed, so your edits stay in '{layer.name}'."
    return ""


def about_edits(labels: Layer) -> str:
    if not (edits := edits_of(labels)) or not len(edits.labels):
        return ""
    count = np.count_nonzero(labels.data[unedited(labels) == 0])
    return f"⚠ Your edits give a label to {count:,} pixels outside the mask." * bool(count)


def _take_edits(viewer: Any, outcome: Outcome) -> Edits | None:
    """A result with other classes keeps its edits, and so is not replaced."""
    new, where, taken = outcome.outputs[-1], outcome.source.where, None
    results = latest_results(outcome.source.layer, viewer.layers)
    runs = [layer.metadata[RUN] for layer in results]
    replaced = next((run for run in runs if run.where == where), None)
    offered = _offered[new.settings["metadata"][RUN]] = {}
    for layer in sorted(results, key=lambda x: x.metadata[RUN].started):
        if (edits := edits_of(layer)) is None or layer.ndim != new.data.ndim:
            continue
        own, offered[layer.unique_id] = layer.metadata[RUN], edits
        if (
            replaced and own.started < replaced.started
        ):  # It has had some, and may have undone them.
            edits = edits.without(_offered.get(replaced, {}).get(layer.unique_id, edits))
        if edits and have_same_classes(layer.metadata, new.settings["metadata"]):
            taken = taken.then(edits) if taken else edits
            if own is replaced:
                adopt(layer)
    return taken


def _remove_replaced(viewer: Any, labels: Layer) -> None:
    """Layers of a store that has been replaced would show the new pixels under the old figures."""
    store, run = labels.metadata[RECORD].get("store"), labels.metadata[RUN]
    for layer in list(viewer.layers) if store else ():
        if layer.metadata.get(RECORD, {}).get("store") == store and layer.metadata[RUN] is not run:
            viewer.layers.remove(layer)


def _would_lose_names(layer: Layer, output: Output) -> bool:
    """Tell whether the user has named classes that the new result does not have."""
    old, new = layer.metadata, output.settings["metadata"]
    if names_of(layer) in (old[CLASS_NAMES], names_in(output.settings["features"], new)):
        return False
    return old[CLASS_NAMES] != new[CLASS_NAMES] or not have_same_classes(old, new)
