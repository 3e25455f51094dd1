"""The work behind the choice Brain tissues."""

import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.figures import brain_facts
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.settings import result_facts
from napari_wrfcm.phantoms import LESION_COLOUR
from napari_wrfcm.plugin.layers.adapter import image_of
from napari_wrfcm.plugin.layers.metadata import (
    BRAIN_MASK,
    BRAIN_RESULT,
    DIAGNOSTICS,
    LABELS,
    LESIONS,
    PREVIEW,
    RECORD,
    RUN,
)
from napari_wrfcm.plugin.layers.publishing import Output
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.widgets.diagnostics.plots import Diagnostics
from napari_wrfcm.plugin.widgets.segment.job import (
    FRACTIONS,
    Order,
    Outcome,
    array_of,
    each_role,
    labels_output,
    look_of,
)

MASK_LOOKS: dict[str, dict[str, Any]] = {
    BRAIN_MASK: {"visible": False, "opacity": 0.3},
    LESIONS: {"opacity": 1, "colormap": {None: "transparent", 0: "transparent", 1: LESION_COLOUR}},
}


class Registrations:
    """Keeps the last registration, which takes most of the time and depends on no setting."""

    def __init__(self) -> None:
        self._last: tuple[Hashable, Registration] | None = None

    def of(
        self, scans: list[Scan], lesions: Array | None, progress: Progress, *, force: bool
    ) -> Registration:
        scans = [scan.with_data(np.array(scan.data, order="C")) for scan in scans]
        content = tuple((s.data.shape, zlib.crc32(s.data.data), s.affine.tobytes()) for s in scans)
        key = content, None if lesions is None else zlib.crc32(lesions.tobytes()), force
        if (last := self._last) is None or last[0] != key:
            last = self._last = key, Registration.of(scans, progress, lesions, force=force)
        return last[1]


class BrainJob:
    """Reads the layers when it is made, and labels the whole brain when it is called.

    The order's source is the first contrast, and the part of it that is shown.
    """

    def __init__(
        self,
        order: Order,
        contrasts: list[Layer],
        lesions: Layer | None,
        registrations: Registrations,
        *,
        force: bool,
    ) -> None:
        source, self.run, self.settings, mask, seeds, self.roles, _ = order
        self.source, self._registrations, self._force = source, registrations, force
        layers = [source.layer, *(layer for layer in contrasts if layer is not source.layer)]
        images = list(map(image_of, layers))
        self._scans = list(map(Scan.of, images))
        require_memory(images[0].data.shape, 8 * len(images))
        whole = Source.of(source.layer)
        drawn = *(whole.aligned(one, is_mask=True) for one in (mask, lesions)), whole.aligned(seeds)
        self._mask, self._lesions, self._seeds = (
            upright(np.asarray(one.data)) if one else None for one in drawn
        )
        self._notes = remarks_of(*images, *drawn) + [
            f"{image.name} has no unit, so its scale was taken as millimetres."
            for image in images
            if not image.space.unit
        ]

    def __call__(self, progress: Progress) -> Outcome:
        lesions = None if self._lesions is None else marked(self._lesions)
        registration = self._registrations.of(self._scans, lesions, progress, force=self._force)
        arguments: dict[str, Any] = self.settings.brain_arguments() | {"seeds": self._seeds}
        result = label_tissues(registration, self._mask, progress, **arguments)

        diagnostics = Diagnostics.of(result)
        notes = [*self._notes, *result.notes]
        record = self.settings.record(**result_facts(result), **brain_facts(result), notes=notes)
        outputs = [
            self._output(role, result, diagnostics) for role in each_role(self.roles, result)
        ]
        for output in outputs:
            if output.role not in MASK_LOOKS:
                output.settings["metadata"] |= {
                    RUN: self.run,
                    RECORD: record,
                    DIAGNOSTICS: diagnostics,
                }
        outputs[-1].settings["metadata"][BRAIN_RESULT] = result, registration.scan
        return Outcome(self.source, outputs)

    def _shown(self, volume: Array) -> Array:
        """Return the source's part of a volume, or of each in a stack, as its layer has it."""
        if volume.ndim > 3:
            return np.stack([self._shown(one) for one in volume])
        return np.asarray(self.source.cut(upright(volume)))

    def _output(self, role: str, result: BrainSegmentation, diagnostics: Diagnostics) -> Output:
        if role in MASK_LOOKS:  # It is whole, so that it can be corrected and used again.
            mask: Any = result.mask if role == BRAIN_MASK else result.lesions
            data, settings = Source.of(self.source.layer).output(upright(mask).astype(np.uint8))
            return Output(role, "labels", data, settings | MASK_LOOKS[role])
        array = (
            result.fractions[FRACTIONS.index(role)] if role in FRACTIONS else array_of(role, result)
        )
        data, settings = self.source.output(self._shown(array), "contrast" * (array.ndim > 3))
        if role not in (LABELS, PREVIEW):
            look = look_of(role, self.source.layer, diagnostics)
            return Output(
                role, "image", data, {"rgb": False, **settings, **look}, self.source.where
            )
        return labels_output(role, data, settings, self.source.where, result.model)
