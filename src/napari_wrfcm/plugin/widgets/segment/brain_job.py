"""The work behind the choice Brain tissues."""

import zlib
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.settings import Settings, result_facts
from napari_wrfcm.phantoms import TISSUE_COLOURS, TISSUES
from napari_wrfcm.plugin.layers.adapter import image_of
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, RECORD
from napari_wrfcm.plugin.layers.publishing import PREVIEW, Output
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.widgets.diagnostics.plots import DIAGNOSTICS, Diagnostics
from napari_wrfcm.plugin.widgets.segment.job import (
    BRAIN_MASK,
    FRACTIONS,
    Outcome,
    array_of,
    look_of,
)


class Registrations:
    """Keeps the last registration, which takes most of the time and depends on no setting."""

    def __init__(self) -> None:
        self._last: tuple[Hashable, Registration] | None = None

    def of(self, scans: list[Scan], progress: Progress) -> Registration:
        scans = [scan.with_data(np.array(scan.data, order="C")) for scan in scans]
        key = tuple((s.data.shape, zlib.crc32(s.data.data), s.affine.tobytes()) for s in scans)
        if (last := self._last) is None or last[0] != key:
            last = self._last = key, Registration.of(scans, progress)
        return last[1]


class BrainJob:
    """Reads the layers when it is made, and labels the whole brain when it is called.

    ``source`` is the first contrast, and the part of it that is shown.
    """

    def __init__(
        self,
        source: Source,
        contrasts: list[Layer],
        settings: Settings,
        mask: Layer | None,
        seeds: Layer | None,
        roles: Collection[str],
        registrations: Registrations,
    ) -> None:
        self.source, self.settings, self.roles = source, settings, roles
        self._registrations = registrations
        layers = [source.layer, *(layer for layer in contrasts if layer is not source.layer)]
        images = list(map(image_of, layers))
        self._scans = list(map(Scan.of, images))
        require_memory(images[0].data.shape, 8 * len(images))
        whole = Source.of(source.layer)
        region, strokes = whole.aligned(mask, is_mask=True), whole.aligned(seeds)
        self._mask, self._seeds = (
            upright(np.asarray(one.data)) if one else None for one in (region, strokes)
        )
        self._notes = remarks_of(*images, region, strokes) + [
            f"{image.name} has no unit, so its scale was taken as millimetres."
            for image in images
            if not image.space.unit
        ]

    def __call__(self, progress: Progress) -> Outcome:
        registration = self._registrations.of(self._scans, progress)
        arguments = self.settings.brain_arguments() | {"seeds": self._seeds}
        result = label_tissues(registration, self._mask, progress, **arguments)

        diagnostics = Diagnostics.of(result)
        record = self.settings.record(
            **result_facts(result), volumes=result.volumes, notes=self._notes
        )
        outputs = [
            self._output(role, result, diagnostics)
            for role in self.roles
            if role != "bias field" or result.bias_field is not None
        ]
        for output in outputs:
            if output.role != BRAIN_MASK:
                output.settings["metadata"] |= {RECORD: record, DIAGNOSTICS: diagnostics}
        sizes = class_sizes(outputs[-1].data, len(TISSUES))
        voxels = [self._shown(fraction).sum(dtype=float) for fraction in result.fractions]
        millilitres = [count * registration.scan.voxel_ml for count in voxels]
        return Outcome(self.source, result, outputs, sizes, self._notes, millilitres)

    def _shown(self, volume: Array) -> Array:
        """Return the source's part of a volume, or of each in a stack, as its layer has it."""
        if volume.ndim > 3:
            return np.stack([self._shown(one) for one in volume])
        return np.asarray(self.source.cut(upright(volume)))

    def _output(self, role: str, result: BrainSegmentation, diagnostics: Diagnostics) -> Output:
        if role == BRAIN_MASK:  # It is whole, so that it can be corrected and used again.
            mask = upright(result.mask).astype(np.uint8)
            data, settings = Source.of(self.source.layer).output(mask)
            return Output(role, "labels", data, settings | {"visible": False, "opacity": 0.3})
        array = (
            result.fractions[FRACTIONS.index(role)] if role in FRACTIONS else array_of(role, result)
        )
        leading = "class" if role == "memberships" else "contrast" * (array.ndim > 3)
        data, settings = self.source.output(self._shown(array), leading)
        if role not in ("labels", PREVIEW):
            look = look_of(role, self.source.layer, diagnostics)
            return Output(role, "image", data, {"rgb": False, **settings, **look})
        colours: dict[Any, str] = {None: "transparent", 0: "transparent", **TISSUE_COLOURS}
        settings["metadata"][CLASS_NAMES] = TISSUES
        return Output(role, "labels", data, settings | {"colormap": colours, "opacity": 0.45})
