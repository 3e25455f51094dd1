"""The layers that the Measure panel works on."""

from typing import Any

from napari.layers import Image, Labels, Layer

from napari_wrfcm.plugin.layers import offers
from napari_wrfcm.plugin.layers.labelled import Labelled, fits
from napari_wrfcm.plugin.layers.metadata import (
    CORRECTED_LABELS,
    LABELS,
    MADE_FROM,
    OBJECTS,
    SEEDS,
    role_of,
)
from napari_wrfcm.plugin.layers.runs import edition_of, warnings_of
from napari_wrfcm.plugin.toolkit.choosers import Interest, LayerBox, Pick
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.inputs import Inputs


class Subject:
    def __init__(self, panel: Panel, inputs: Inputs) -> None:
        self._panel, self._inputs, self._layers = panel, inputs, panel.viewer.layers
        tooltip = "A result, or labels from any other program."
        self.labels = panel.keep(
            "measured", LayerBox(self._layers, "Labels", tooltip, _interest, edition=edition_of)
        )
        tooltip = "The image whose values are measured, such as another stain of the same cells."
        self.image = panel.keep(
            "measured image",
            LayerBox(self._layers, "Image", tooltip, self._fits, optional=True),
            lambda: Pick(self._likeliest_image(), frozenset()),
            lambda: [self.layer and self.layer.unique_id],
        )

    @property
    def layer(self) -> Any:
        return self.labels.value

    def read(self) -> Labelled:
        if self.layer is None:
            raise ValueError("Segment an image first, or open a Labels layer.")
        return Labelled.of(self.layer, self.image.value, self._axis(self.image.value), self._layers)

    def cache_key(self, layer: Labels | None) -> object:
        """Return all that the figures of the labels, or of their objects, depend on."""
        if layer is None:
            return None
        image, fingerprints = self.image.value, self._panel.fingerprints
        channels = self._inputs.of.more_channels(image) if image else ()
        read = fingerprints(layer, image, *channels)
        return read, edition_of(layer), self._axis(image), fingerprints.resizings

    def warnings(self, *layers: Layer | None) -> list[str]:
        return warnings_of(layers, self._layers, self._panel.fingerprints)

    def _axis(self, image: Layer | None) -> int | None:
        return None if image is None else self._inputs.of.channel_axis(image)

    def _fits(self, image: Layer) -> bool:
        is_image = self.layer is not None and bool(offers.as_image(image))
        return is_image and fits(self.layer, image, self._axis(image))

    def _likeliest_image(self) -> Any:
        """A result's own; else the one that the labels are named after, or the only one."""
        if self.layer is None or role_of(self.layer) == LABELS:
            return self.layer and self.layer.metadata[MADE_FROM]
        images = [x for x in self._layers if isinstance(x, Image) and self._fits(x)]
        named = sorted(
            (x for x in images if self.layer.name.startswith(x.name)), key=lambda x: x.name
        )
        return named[-1].unique_id if named else images[0].unique_id if len(images) == 1 else None


def _interest(layer: Layer) -> Interest:
    if not offers.as_labels(layer) or role_of(layer) in (OBJECTS, SEEDS):
        return Interest.NONE
    if role_of(layer) in (LABELS, CORRECTED_LABELS) or (
        role_of(layer) is None and layer.source.path
    ):
        return Interest.FOLLOWED
    return Interest.OFFERED if role_of(layer) else Interest.SUGGESTED
