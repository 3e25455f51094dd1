"""A layer as plain data, and back. Layers name each other by their place in the saved list."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils import DirectLabelColormap
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from napari_wrfcm.plugin.layers import metadata as keys
from napari_wrfcm.plugin.layers.adapter import file_of
from napari_wrfcm.plugin.layers.classes import class_look, names_of
from napari_wrfcm.plugin.layers.edits import Edits, edits_of, track, unedited
from napari_wrfcm.plugin.layers.geometry import placement
from napari_wrfcm.plugin.layers.metadata import role_of
from napari_wrfcm.plugin.layers.publishing import (
    Output,
    disown,
    has_own_name,
    is_untouched,
    publish,
)
from napari_wrfcm.plugin.layers.runs import Run
from napari_wrfcm.plugin.toolkit.fingerprints import Fingerprints
from napari_wrfcm.segmentation.class_model import as_json, from_json

Entry = dict[str, Any]

# The file's names for the metadata that is plain data already
PLAIN = {
    "is_mri": keys.IS_MRI,
    "is_sized": keys.IS_SIZED,
    "offset": keys.OFFSET,
    "whole": keys.WHOLE,
    "axes": keys.AXES,
    "record": keys.RECORD,
    "uncorrected": keys.UNCORRECTED,
    "counted": keys.COUNTED,
}


def as_entry(
    layer: Layer, file: Entry | None, saved: Sequence[Layer], fingerprints: Fingerprints
) -> Entry:
    metadata, places = layer.metadata, {x.unique_id: place for place, x in enumerate(saved)}
    place = {name: np.asarray(value).tolist() for name, value in placement(layer).items()}
    entry = {
        "kind": type(layer).__name__.lower(),
        "name": layer.name,
        "look": {"visible": layer.visible, "opacity": layer.opacity, "blending": layer.blending},
        "place": place | {"units": list(map(str, layer.units))},
        **({"file": file} if file else {}),
        **({"data": layer.data} if not file or file["is_edited"] else {}),
        **{name: metadata[key] for name, key in PLAIN.items() if key in metadata},
    }
    if role_of(layer) and metadata[keys.MADE_FROM] in places:
        entry["role"], entry["made_from"] = role_of(layer), places[metadata[keys.MADE_FROM]]
        entry["is_renamed"], entry["is_changed"] = not has_own_name(layer), not is_untouched(layer)
    if isinstance(layer, Shapes):
        return entry | {"data": [one.tolist() for one in layer.data], "shapes": layer.shape_type}
    if isinstance(layer, Image):
        entry["look"] |= {"contrast_limits": list(layer.contrast_limits), "gamma": layer.gamma}
        return entry | {"rgb": layer.rgb, "colormap": layer.colormap.name}
    entry["names"], entry["first_names"] = names_of(layer), metadata.get(keys.CLASS_NAMES)
    if isinstance(colormap := layer.colormap, DirectLabelColormap):
        entry["colours"] = [[k, *map(float, colour)] for k, colour in colormap.color_dict.items()]
    if model := metadata.get(keys.MODEL):
        entry["classes"] = as_json(model)
    if run := metadata.get(keys.RUN):
        entry["run"] = _run_entry(run, saved, fingerprints)
    if (edits := edits_of(layer)) is not None:
        entry["edits"] = vars(edits) | {"unedited": unedited(layer)}
    return entry


def _run_entry(run: Run, saved: Sequence[Layer], fingerprints: Fingerprints) -> Entry:
    places = {x.unique_id: place for place, x in enumerate(saved)}
    inputs = [
        {"layer": (at := places.get(one)), "name": name}
        | {"is_current": at is not None and fingerprints(saved[at]) == fingerprint}
        for one, (name, fingerprint) in run.inputs.items()
    ]
    return {
        "channels": list(map(places.get, run.channels)),
        "channel_axis": run.channel_axis,
        "shape": run.shape,
        "box": [[part.start, part.stop] for part in run.box],
        "where": run.where,
        "inputs": inputs,
        "mask": run.mask,
        "assumed": run.assumed,
        "later_runs": sum(x.metadata.get(keys.RUN, run).started > run.started for x in saved),
    }


def restore(viewer: Any, entry: Entry, read: Layer | None, source: Layer | None) -> Layer:
    """Add a layer. One whose ``source`` is gone becomes the user's own, with its pixels."""
    metadata = {key: entry[name] for name, key in PLAIN.items() if name in entry}
    metadata |= {k: tuple(metadata[k]) for k in (keys.OFFSET, keys.WHOLE) if k in metadata}
    if source is not None and (file := file_of(source)):
        metadata[keys.FILE] = file
    settings = {"name": entry["name"], **entry["place"], **entry["look"], "metadata": metadata}
    if entry["kind"] == "shapes":
        settings |= {"shape_type": entry["shapes"], "ndim": len(entry["place"]["scale"])}
    elif entry["kind"] == "image" and read is None:
        settings["rgb"] = entry["rgb"]
    elif entry["kind"] == "labels":
        metadata[keys.CLASS_NAMES] = _by_label(entry["first_names"])
        settings |= class_look(metadata[keys.CLASS_NAMES]) if "colours" in entry else {}

    if read is not None:
        settings |= {"data": entry["data"]} if "data" in entry else {}
        for name, value in (settings | {"metadata": read.metadata | metadata}).items():
            setattr(read, name, value)
        layer = viewer.add_layer(read)
    elif source is None:
        metadata.pop(keys.RECORD, None)
        layer = getattr(viewer, f"add_{entry['kind']}")(entry["data"], **settings)
    else:
        layer = _published(viewer, entry, source, settings)
    if entry.get("colormap") in AVAILABLE_COLORMAPS:
        layer.colormap = entry["colormap"]
    if isinstance(layer, Labels):
        layer.features = class_look(_by_label(entry["names"]))["features"]
        if "colours" in entry:
            layer.colormap = {label: colour for label, *colour in entry["colours"]}
    return layer


def _published(viewer: Any, entry: Entry, source: Layer, settings: Entry) -> Layer:
    """The next run treats it as it would have treated the layer that was saved."""
    edits, run = entry.get("edits"), entry.get("run")
    if "classes" in entry:
        settings["metadata"] |= {keys.MODEL: from_json(entry["classes"]), keys.SPLITS: None}
    if run:
        settings["metadata"][keys.RUN] = _run(run)
    if entry["is_renamed"]:
        del settings["name"]
    data = edits["unedited"] if edits else entry["data"]
    where = run["where"] if run and entry["role"] == keys.LABELS else ""
    layer = publish(
        viewer,
        source,
        Output(entry["role"], entry["kind"], data, settings, where),
        list(viewer.layers),
    )
    if edits:
        track(layer, Edits(_by_label(edits["merged"]), edits["points"], edits["labels"]))
    elif entry["is_changed"]:
        disown(layer)
    if entry["is_renamed"]:
        layer.name = entry["name"]
    return layer


def _run(entry: Entry) -> Run:
    """Its layers are named by ``link``, once all are there."""
    box = tuple(slice(*ends) for ends in entry["box"])
    place = entry["channel_axis"], tuple(entry["shape"]), box, entry["where"]
    started = -1 - entry["later_runs"]  # before any run of today's
    return Run((), *place, {}, None, entry["mask"], tuple(entry["assumed"]), started)


def link(
    layer: Layer,
    entry: Entry,
    layers: Mapping[int, Layer],
    changed: Collection[int],
    fingerprints: Fingerprints,
) -> None:
    """Tell a result which layers it came from, and which of them are still as it found them."""
    if (run := layer.metadata.get(keys.RUN)) is None:
        return

    def id_of(place: int | None) -> Any:
        return layers[place].unique_id if place is not None and place in layers else uuid.uuid4()

    for one in entry["run"]["inputs"]:
        is_current = one["is_current"] and one["layer"] in layers and one["layer"] not in changed
        fingerprint = fingerprints(layers[one["layer"]]) if is_current else None
        run.inputs[id_of(one["layer"])] = one["name"], fingerprint
    layer.metadata[keys.RUN] = replace(run, channels=tuple(map(id_of, entry["run"]["channels"])))


def _by_label(content: Mapping[str, Any] | None) -> dict[int, Any]:
    return {int(label): value for label, value in (content or {}).items()}
