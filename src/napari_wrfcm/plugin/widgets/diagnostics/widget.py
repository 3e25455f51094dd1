"""The Diagnostics widget."""

from typing import Any

from napari.layers import Labels
from qtpy.QtCore import QTimer

from napari_wrfcm.plugin.toolkit.controls import form, note
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.plots import Plot
from napari_wrfcm.plugin.widgets.diagnostics.plots import DIAGNOSTICS


class DiagnosticsWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result = self.layer_box(
            "Result",
            "Labels that the Segment widget made.",
            lambda layer: isinstance(layer, Labels) and DIAGNOSTICS in layer.metadata,
        )
        self.hint = note("Segment an image first.")
        self.plot = Plot(self.viewer, height=600)
        self.lay_out(form(self.result), self.hint, self.plot)
        self._followed: Labels | None = None
        # Drawing is slow, so it waits until a live preview stands still.
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._draw)
        self.result.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        if self._followed is not None:
            self._followed.events.disconnect(self._draw_soon)
        self._followed = layer = self.result.value
        if layer is not None:
            layer.events.data.connect(self._draw_soon)
            layer.events.colormap.connect(self._draw_soon)
        self._draw()

    def _draw_soon(self) -> None:
        self._timer.start(250)

    def _draw(self) -> None:
        layer = self._followed
        self.hint.visible = layer is None
        if layer is None:
            self.plot.show_drawing(None)
            return
        diagnostics = layer.metadata[DIAGNOSTICS]
        colours = [layer.get_color(i + 1) for i in range(len(diagnostics.prototypes))]
        self.plot.show_drawing(lambda figure: diagnostics.draw(figure, colours))
