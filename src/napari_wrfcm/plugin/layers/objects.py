"""The layer of a class's numbered objects."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from napari.layers import Labels, Layer

from napari_wrfcm.analysis.counting import Counted, Counting
from napari_wrfcm.plugin.layers.labelled import Labelled
from napari_wrfcm.plugin.layers.metadata import COUNTED, MADE_FROM, OBJECTS, RUN, role_of
from napari_wrfcm.plugin.layers.publishing import Output, find_output, is_untouched, publish
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.layers.seeing import picture_of
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.fingerprints import Fingerprints

OPACITY = 0.6


def objects_of(labels: Layer | None, layers: Sequence[Layer]) -> Labels | None:
    own = (x for x in reversed(layers) if labels and role_of(x) == OBJECTS)
    return next((x for x in own if labels and x.metadata[MADE_FROM] == labels.unique_id), None)


def counting_run(labels: Labels, fingerprints: Fingerprints) -> Run:
    """Return a run that covers what the labels do, and depends on them."""
    own, theirs = Run.of(Source.of(labels), [labels], fingerprints), labels.metadata.get(RUN)
    return replace(theirs, inputs=own.inputs, assumed=()) if theirs else own


def show_objects(
    viewer: Any, labelled: Labelled, run: Run, counted: Counted, counting: Counting
) -> Labels:
    labels, (data, settings) = labelled.layer, labelled.as_layer(counted.objects)
    notes, earlier = list(counted.notes), objects_of(labels, viewer.layers)
    if earlier and not is_untouched(earlier):
        notes.append(f"Your edits are not in this count. They stay in '{earlier.name}'.")
    settings["metadata"] |= {RUN: run, COUNTED: _method(counting, labelled) | {"notes": notes}}
    if find_output(viewer, labels, OBJECTS) is None:
        settings["name"] = f"{labels.name.removesuffix(' labels')} {OBJECTS}"
    for other in (x for x in viewer.layers if role_of(x) == OBJECTS):
        other.visible &= picture_of(other, viewer.layers) is not picture_of(labels, viewer.layers)
    layer = publish(
        viewer, labels, Output(OBJECTS, "labels", data, settings | {"opacity": OPACITY})
    )
    layer.visible, layer.show_selected_label = True, False
    labels.visible = False  # Its colours would tint the objects.
    return layer


def were_counted_as(objects: Labels, counting: Counting, labelled: Labelled) -> bool:
    return bool(_method(counting, labelled).items() <= objects.metadata[COUNTED].items())


def _method(counting: Counting, labelled: Labelled) -> dict[str, Any]:
    """A smallest size means another number of pixels once the pixel size has changed."""
    return asdict(counting) | {"pixel": counting.min_size and labelled.labels.pixel_size[0]}
