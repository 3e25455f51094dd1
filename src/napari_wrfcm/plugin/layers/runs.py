"""What a result remembers of the run that made it."""

import time
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from napari.layers import Layer

from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.plugin.layers.geometry import shape_of
from napari_wrfcm.plugin.layers.metadata import (
    LABELS,
    MADE_FROM,
    MODEL,
    OBJECTS,
    RECORD,
    RUN,
    role_of,
)
from napari_wrfcm.plugin.layers.publishing import has_own_name
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.fingerprints import Fingerprints
from napari_wrfcm.plugin.toolkit.words import in_panel_words


@dataclass(frozen=True, eq=False)
class Run:
    """It names layers by their ids, and so keeps no deleted image in memory."""

    channels: tuple[Hashable, ...]
    channel_axis: int | None
    shape: tuple[int, ...]
    box: Box
    where: str
    inputs: dict[Hashable, tuple[str, Hashable]]  # the name and the fingerprint of each
    class_key: object  # what decides its classes
    mask: str = ""  # its name
    assumed: Sequence[str] = ()  # what the user did not choose, and should know of
    started: float = field(default_factory=time.perf_counter)

    @classmethod
    def of(
        cls,
        source: Source,
        inputs: Sequence[Layer],
        fingerprints: Fingerprints,
        class_key: object = None,
        mask: Layer | None = None,
        assumed: Sequence[str] = (),
    ) -> Self:
        channels = tuple(layer.unique_id for layer in source.layers)
        marks: dict[Hashable, tuple[str, Hashable]] = {
            layer.unique_id: (layer.name, fingerprints(layer)) for layer in inputs
        }
        shape = shape_of(source.layer)
        place = source.channel_axis, shape, source.box, source.where
        return cls(channels, *place, marks, class_key, mask.name if mask else "", assumed)

    def source(self, layers: Sequence[Layer]) -> Source | None:
        """Return what was segmented, if it is still there."""
        present = {
            x.unique_id: x
            for x in layers
            if x.unique_id in self.channels and shape_of(x) == self.shape
        }
        if not present.keys() >= set(self.channels):
            return None
        first, *others = (present[one] for one in self.channels)
        return replace(Source.of(first, others, self.channel_axis), box=self.box)


def edition_of(result: Layer) -> Hashable:
    """Return something that changes when a run writes into a layer."""
    return result.unique_id, result.metadata.get(RUN)


def changes_since(
    result: Layer | None, layers: Sequence[Layer], fingerprints: Fingerprints
) -> list[str]:
    """Say what a run assumed, and what has become of the layers that it used."""
    if result is None or RUN not in result.metadata:
        return []
    present, changes = {x.unique_id: x for x in layers}, list(result.metadata[RUN].assumed)
    remedy = "Find the objects again." if role_of(result) == OBJECTS else "Run again."
    for one, (name, fingerprint) in result.metadata[RUN].inputs.items():
        if one not in present:
            changes.append(f"This run used '{name}', which has been deleted.")
        elif fingerprints(present[one]) != fingerprint:
            changes.append(f"'{present[one].name}' has changed since this run. {remedy}")
    return changes


def warnings_of(
    results: Iterable[Layer | None], layers: Sequence[Layer], fingerprints: Fingerprints
) -> list[str]:
    """Return all that a table of these results should warn of."""
    warnings = []
    for result in filter(None, results):
        warnings += changes_since(result, layers, fingerprints)
        warnings += map(in_panel_words, result.metadata.get(RECORD, {}).get("warnings", ()))
    return list(dict.fromkeys(warnings))


def results_of(image: Layer | None, layers: Sequence[Layer]) -> list[Layer]:
    """Return the labels that runs on an image have made, the topmost last."""
    return [
        layer
        for layer in layers
        if role_of(layer) == LABELS and image and layer.metadata[MADE_FROM] == image.unique_id
    ]


def latest_results(image: Layer | None, layers: Sequence[Layer]) -> list[Layer]:
    """Return the last result for the whole image and for each slice, unless it was renamed."""
    results = sorted(results_of(image, layers), key=lambda x: x.metadata[RUN].started)
    return list(filter(has_own_name, {x.metadata[RUN].where: x for x in results}.values()))


def siblings_of(result: Layer, layers: Sequence[Layer]) -> dict[str | None, Layer]:
    """Return the layers that one run made, by their roles."""
    run = result.metadata[RUN]
    return {role_of(layer): layer for layer in layers if layer.metadata.get(RUN) is run}


def have_same_classes(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Tell from two results' metadata whether each label still means what it did."""
    if RECORD not in old or RECORD not in new:  # Another tool's labels are like no others.
        return RECORD not in old and RECORD not in new
    before, after = (np.array(one[RECORD]["prototypes"]) for one in (old, new))
    if before.shape != after.shape:
        return False
    if old[MODEL].texture and new[MODEL].texture:  # Strokes number them, whatever their values.
        return True
    nearest = np.linalg.norm(after[:, None] - before, axis=-1).argmin(axis=1)
    return bool((nearest == np.arange(len(after))).all())
