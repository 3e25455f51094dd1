"""The Diagnostics widget."""

from typing import Any

from napari.layers import Labels, Layer
from qtpy.QtCore import QTimer

from napari_wrfcm.plugin.layers.classes import colour_of
from napari_wrfcm.plugin.layers.metadata import DIAGNOSTICS, PREVIEW, role_of
from napari_wrfcm.plugin.layers.runs import changes_since, edition_of
from napari_wrfcm.plugin.toolkit.choosers import Interest, LayerBox
from napari_wrfcm.plugin.toolkit.controls import Note, form
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.plots import Plot

REST = 250  # milliseconds. Drawing is slow, so it waits until a live preview stands still.


class DiagnosticsWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Diagnostics")
        tooltip = "Labels that the Segment widget made."
        self.result = self.keep(
            "diagnosed",
            LayerBox(self.viewer.layers, "Result", tooltip, _interest, edition=edition_of),
        )
        self.hint = Note()
        self.plot = Plot(self.viewer, height=560)
        self._shown: Any = None
        self._rest = QTimer(self.native)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self._draw)
        self.lay_out(form(self.result), self.hint, self.plot)

    def check(self) -> None:
        layer, subject = self.result.value, None
        changes = changes_since(layer, self.viewer.layers, self.fingerprints)
        about = "These are of the run, before any edit." if layer else "Segment an image first."
        self.hint.say(about, *(f"⚠ {change}" for change in changes))
        if layer is not None and (layer.visible or role_of(layer) != PREVIEW):
            diagnostics = layer.metadata[DIAGNOSTICS]
            labels = range(1, len(diagnostics.prototypes) + 1)
            subject = diagnostics, [colour_of(layer, label)[:3] for label in labels]
        if subject != self._shown:
            self._shown = subject
            self.plot.show_drawing(None)
            self._rest.start(REST)

    def _draw(self) -> None:
        if self._shown is not None:
            diagnostics, colours = self._shown
            self.plot.show_drawing(lambda figure: diagnostics.draw(figure, colours))


def _interest(layer: Layer) -> Interest:
    is_result = isinstance(layer, Labels) and DIAGNOSTICS in layer.metadata
    return Interest.FOLLOWED if is_result else Interest.NONE
