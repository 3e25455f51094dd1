"""The live preview: the slice on screen, segmented again whenever anything changes."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Labels, Layer
from qtpy.QtCore import QTimer

from napari_wrfcm._types import Progress
from napari_wrfcm.plugin.layers.geometry import placement, shape_of, slice_on_screen
from napari_wrfcm.plugin.layers.metadata import IS_PREVIEW
from napari_wrfcm.plugin.layers.publishing import PREVIEW, Output, find_output, publish, withdraw
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.widgets.segment.job import Outcome

QUICK_PIXELS = 2**16
PATIENCE = 0.05  # seconds


class Preview:
    def __init__(
        self,
        viewer: Any,
        runner: Runner,
        make_job: Callable[[], Callable[[Progress], Outcome]],
        shown: Callable[[Outcome, Labels], None],
    ) -> None:
        self.switch = CheckBox(
            text="Live preview", tooltip="Segment the slice on screen as you work."
        )
        self.layer: Labels | None = None
        self.covers_volume = False  # Then one slower job serves every slice.
        self._viewer, self._runner, self._make_job, self._shown = viewer, runner, make_job, shown
        self._source: Layer | None = None
        self._watched: list[Layer] = []
        self._covered: Layer | None = None
        self._view: object = None
        self._paint: list[bytes] = []
        self._plane: tuple[int, ...] = ()
        self._is_publishing = False
        # One action fires several events. The timer makes one job of them.
        self._timer = QTimer(self.switch.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._start)
        self.switch.changed.connect(self._switched)
        viewer.dims.events.point.connect(self._view_changed)
        viewer.dims.events.order.connect(self._view_changed)
        viewer.layers.events.removed.connect(self._layer_removed)

    def refresh(self) -> None:
        if self.switch.value and not self._is_publishing:
            self._runner.cancel()
            self._timer.start(0)

    def watch(self, *layers: Layer | None) -> None:
        """Refresh when one of these layers is painted on or replaced, or a stroke is undone."""
        for layer in self._watched:
            layer.events.disconnect(self.refresh)
            layer.events.disconnect(self._redrawn)
        self._watched = [layer for layer in layers if layer is not None]
        for layer in self._watched:
            layer.events.data.connect(self.refresh)
            if isinstance(layer, Labels):
                layer.events.paint.connect(self.refresh)
                layer.events.set_data.connect(self._redrawn)

    def _redrawn(self) -> None:
        """Undo has no event of its own. It shows as a redraw with other pixels in the same view."""
        if self._current_view() == self._view and self._painted() != self._paint:
            self.refresh()

    def _painted(self) -> list[bytes]:
        """Return what the watched labels hold on screen."""
        with contextlib.suppress(ValueError):
            return [
                layer.data[slice_on_screen(layer, self._viewer.dims)].tobytes()
                for layer in self._watched
                if isinstance(layer, Labels) and isinstance(layer.data, np.ndarray)
            ]
        return []

    def _start(self) -> None:
        if not self.switch.native.window().isVisible():  # Its panel has been closed.
            self.switch.value = False
            return
        self._view = self._current_view()
        quiet = not self.covers_volume
        self._runner.start(self._make_job, self._show, quiet=quiet, failed=self._hide)
        self._paint = self._painted()

    def _show(self, outcome: Outcome) -> None:
        self._is_publishing = True
        try:
            if outcome.source.layer is not self._source:
                self._clear()
                self._source = outcome.source.layer
                self._covered = find_output(self._viewer, self._source, "labels")
                if self._covered is not None:
                    self._covered.visible = False
            output = outcome.outputs[-1] if self.covers_volume else _on_every_slice(outcome)
            self.layer = publish(self._viewer, self._source, output)
            self.layer.editable = False
            if not self.layer.visible:
                self.layer.visible = True
        finally:
            self._is_publishing = False
        self._plane = outcome.source.shape
        self._runner.say("")
        self._shown(outcome, self.layer)

    def _hide(self) -> None:
        """Show no labels that the present settings do not give."""
        if self.layer is not None:
            self.layer.visible = False

    def _clear(self) -> None:
        source, self._source, self.layer = self._source, None, None
        if source is not None:
            withdraw(self._viewer, source, PREVIEW)
        if self._covered is not None:
            self._covered.visible, self._covered = True, None

    def _switched(self, on: bool) -> None:
        if on:
            self.refresh()
        else:
            self._timer.stop()
            self._runner.cancel()
            self.watch()
            self._clear()

    def _current_view(self) -> object:
        dims = self._viewer.dims
        return dims.order, [dims.point[axis] for axis in dims.order[:-2]]

    def _view_changed(self) -> None:
        if not self.switch.value or self._is_publishing or self._current_view() == self._view:
            return
        if self.covers_volume:
            self._view, self._paint = self._current_view(), self._painted()
        else:
            self._start()
            # Drawing and segmenting at once fight over the GIL and slow each other severalfold.
            # A short wait also lets napari draw the slice and its labels together.
            if self.layer is not None and math.prod(self._plane) <= QUICK_PIXELS:
                self._runner.wait(PATIENCE)

    def _layer_removed(self, event: Any) -> None:
        if event.value is self.layer and not self._is_publishing:
            self.switch.value = False
        elif event.value is self._source:
            # Not at once: napari may be in the middle of removing several layers.
            self._runner.cancel()
            QTimer.singleShot(0, self._switch_off)

    def _switch_off(self) -> None:
        with contextlib.suppress(RuntimeError):  # The window may have closed meanwhile.
            self.switch.value = False


def _on_every_slice(outcome: Outcome) -> Output:
    """Repeat the labels through the whole source, without copying them.

    A layer that moved with the slider would flicker, and make napari lay everything out again.
    """
    output, source = outcome.outputs[-1], outcome.source.layer
    if outcome.sizes is None:  # A lazy result
        return output
    output.settings["metadata"][IS_PREVIEW] = True
    dropped = source.ndim - output.data.ndim
    return output._replace(
        data=np.broadcast_to(output.data, shape_of(source)[dropped:]),
        settings=output.settings | placement(source, drop=dropped),
    )
