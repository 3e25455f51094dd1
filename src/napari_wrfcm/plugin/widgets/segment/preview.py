"""The live preview: the slice on screen, segmented again whenever anything changes."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Labels, Layer
from qtpy.QtCore import QTimer

from napari_wrfcm.plugin.layers.classes import model_of
from napari_wrfcm.plugin.layers.geometry import placement, shape_of
from napari_wrfcm.plugin.layers.metadata import ERRORS, IS_PREVIEW, MODEL, RUN, role_of
from napari_wrfcm.plugin.layers.publishing import Output, publish, read_only, withdraw
from napari_wrfcm.plugin.layers.runs import results_of
from napari_wrfcm.plugin.layers.slicing import in_background
from napari_wrfcm.plugin.toolkit.fingerprints import view_of
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.widgets.inputs import PREVIEWING, Inputs
from napari_wrfcm.plugin.widgets.segment.job import Outcome, Work
from napari_wrfcm.segmentation.class_model import ClassModel

QUICK_PIXELS = 2**16
QUICK_SECONDS = 0.15  # To wait for such a slice is quicker than to draw without it and then again.
REST_MILLISECONDS = 200  # after a scroll, before the preview is measured


class Preview:
    """It has a runner of its own, and so never disturbs a run. A brain's covers the volume."""

    def __init__(
        self,
        panel: Panel,
        inputs: Inputs,
        make_job: Callable[[ClassModel | None], Work],
        slice_axis: Callable[[], int | None],
        further_inputs: Callable[[], object],
    ) -> None:
        self.switch = panel.keep(
            PREVIEWING,
            CheckBox(text="Live preview", tooltip="Segment the slice on screen as you work."),
        )
        self.layer: Labels | None = None
        self.runner = Runner()
        self._viewer, self._inputs = panel.viewer, inputs
        self._make_job, self._slice_axis = make_job, slice_axis
        self._further_inputs = further_inputs
        self._readout = Readout(self.runner, self._cache_key, self._job, self._show)
        self._source: Layer | None = None
        self._plane = np.zeros(0, np.uint8)  # which the layer repeats
        self._covered: list[Layer] = []
        self._is_quick = self._is_checking = False
        self.scrolling = QTimer(panel.native)  # It runs until the user has come to rest.
        self.scrolling.setSingleShot(True)
        self.scrolling.timeout.connect(panel.check_soon)
        self._viewer.dims.events.point.connect(self._scrolled)

    @property
    def is_current(self) -> bool:
        return self._readout.value is not None

    @property
    def volume(self) -> Layer | None:
        """The result whose classes a slice gets, since it may lack some of them itself."""
        inputs = self._inputs
        if inputs.finds_brain or inputs.fixed:
            return None
        cache_key, found = inputs.class_key(), None
        for result in results_of(inputs.layer, self._viewer.layers):
            run = result.metadata[RUN]
            extents = [n for a, n in enumerate(run.shape) if n > 1 and a != run.channel_axis]
            if len(extents) > 2 and not run.where and run.class_key == cache_key:
                found = result
        # Texture that was taught in 3-D cannot be seen in one slice.
        texture = found and found.metadata[MODEL].texture
        return None if texture and len(texture.spacing) > 2 else found

    def check(self) -> None:
        if self._is_checking:  # A new layer can move the view.
            return
        self._is_checking = True
        try:
            if self._has_lost_a_layer():
                self.switch.value = False
            self._readout.quiet = not self._inputs.finds_brain
            self._readout.patience = QUICK_SECONDS * self._is_quick
            self._readout.check()
        finally:
            self._is_checking = False

    def stop(self) -> None:
        self.switch.value = False
        self.check()

    def _scrolled(self) -> None:
        """Do not wait for the panel's check, so that napari draws a slice with its labels."""
        if self._is_quick and self._source is self._inputs.layer and not self._has_lost_a_layer():
            self.check()
            self.scrolling.start(REST_MILLISECONDS)

    def _has_lost_a_layer(self) -> bool:
        return any(
            x is not None and x not in self._viewer.layers for x in (self.layer, self._source)
        )

    def _cache_key(self) -> object:
        if not self.switch.value:
            return None
        inputs = self._inputs.cache_key(), self._further_inputs()
        if not self._inputs.finds_brain:
            dims = self._viewer.dims
            return inputs, self._model(), view_of(dims), dims.ndisplay
        with contextlib.suppress(ValueError):
            return inputs, self._slice_axis()
        return inputs

    def _model(self) -> ClassModel | None:
        return model_of(volume) if (volume := self.volume) else None

    def _job(self) -> Work:
        job = self._make_job(self._model())
        if self._viewer.dims.ndisplay == 3 and not self._inputs.finds_brain:
            raise ValueError("The preview is of one slice. Go back to the 2-D view, or press Run.")
        return job

    def _show(self, outcome: Outcome | None) -> None:
        if not self.switch.value or self._source is not self._inputs.layer:
            self._clear()
        if outcome is None:
            if self.layer is not None:
                self.layer.visible = False
            return
        was_checking, self._is_checking = self._is_checking, True
        try:
            self._publish(outcome)
        finally:
            self._is_checking = was_checking

    def _publish(self, outcome: Outcome) -> None:
        source, layers = outcome.source.layer, self._viewer.layers
        with in_background(self._viewer) if outcome.is_lazy else contextlib.nullcontext():
            self.layer = publish(self._viewer, source, self._on_every_slice(outcome))
        self.layer.editable = False
        if not self.layer.visible:
            self.layer.visible = True
        if self._source is None:
            under = [*results_of(source, layers), *(x for x in layers if role_of(x) == ERRORS)]
            self._source, self._covered = source, [layer for layer in under if layer.visible]
            for layer in self._covered:
                layer.visible = False
        self._is_quick = math.prod(outcome.source.shape) <= QUICK_PIXELS

    def _clear(self) -> None:
        withdraw(self._viewer, self.layer)
        for layer in self._covered:
            layer.visible = True
        self.layer, self._source, self._covered, self._is_quick = None, None, [], False

    def _on_every_slice(self, outcome: Outcome) -> Output:
        """Repeat a slice's labels through the whole source, without copying them.

        A layer that moved with the slider would flicker. That, or a new array, would also make
        napari lay everything out again.
        """
        output, source = outcome.outputs[-1], outcome.source.layer
        if outcome.is_lazy:
            return output._replace(where="")
        if not output.where:
            return output._replace(data=read_only(output.data))
        dropped = source.ndim - output.data.ndim
        shape, data = shape_of(source)[dropped:], getattr(self.layer, "data", self._plane)
        is_alike = self._plane.shape == output.data.shape and data.shape == shape
        if is_alike and getattr(data, "base", None) is self._plane:
            self._plane[...] = output.data
        else:
            self._plane = output.data.copy()
            data = np.broadcast_to(self._plane, shape)
        output.settings["metadata"][IS_PREVIEW] = True
        settings = output.settings | placement(source, drop=dropped)
        return output._replace(data=data, settings=settings, where="")
