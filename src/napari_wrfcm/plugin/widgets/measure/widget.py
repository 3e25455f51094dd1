"""The Measure widget."""

from typing import Any

from napari_wrfcm.plugin.layers.orientation import keep_upright
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.toolkit.controls import Note, form
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel, tabbed
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.plugin.widgets.measure.classes import ClassesPage
from napari_wrfcm.plugin.widgets.measure.objects import ObjectsPage
from napari_wrfcm.plugin.widgets.measure.subject import Subject
from napari_wrfcm.plugin.widgets.pixel_size import PixelSizeField

EMPTY = (
    "Segment an image first, or open labels. If yours opened as an image, right-click the layer "
    "and choose Convert to Labels."
)


class MeasureWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Measure")
        keep_upright(self.viewer)
        self._inputs = inputs = Inputs(self)
        self.subject = subject = Subject(self, inputs)
        self.result, self.image = subject.labels, subject.image
        self.pixel_size = PixelSizeField(self, inputs, lambda: self.image.value or subject.layer)
        self.runner, self.hint = Runner(), Note()
        self.runner.follow(self.viewer.layers, lambda: [subject.layer])
        self.classes = ClassesPage(self, subject, self.runner)
        self.objects = ObjectsPage(self, subject, self.classes)
        self.pages = tabbed({"Classes": self.classes, "Objects": self.objects})
        self.result.changed.connect(self._labels_chosen)
        self.lay_out(
            form(self.result, self.image, self.pixel_size.row),
            self.pixel_size,
            self.hint,
            self.runner,
            self.pages,
        )

    def arrange(self) -> None:
        self.hint.say(EMPTY * (self.subject.layer is None))
        self.objects.arrange()

    def check(self) -> None:
        self.pixel_size.check()
        self.classes.check()
        self.objects.check()

    def stop(self) -> None:
        self.objects.runner.cancel("Cancelled, since the panel was closed.")
        self.objects.show_all()

    def _labels_chosen(self) -> None:
        bring_into_view(self.viewer, self.subject.layer)
