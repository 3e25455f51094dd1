"""The field in which a pixel size is typed."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit
from napari.layers import Image, Labels, Layer

from napari_wrfcm.io.pixel_size import PixelSize
from napari_wrfcm.plugin.layers.adapter import as_shown, image_of
from napari_wrfcm.plugin.layers.geometry import is_unplaced, put_on
from napari_wrfcm.plugin.layers.metadata import IS_SIZED, role_of
from napari_wrfcm.plugin.layers.pixel_sizes import (
    has_grid_of,
    lying_on,
    resize,
    size_in_file,
    size_of,
)
from napari_wrfcm.plugin.toolkit.controls import Note, in_a_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.units import LENGTHS

TIP = (
    "The width of a pixel, such as 0.5. For a volume give depth, height and width: 2 x 0.5 x 0.5.\n"
    "Press Enter. Empty the field to go back to the file's own size."
)
HANDY = (1e-3, 1e4)


class PixelSizeField(Container[Any]):
    """It shows the size that a layer has now, whether that was typed or read from its file."""

    def __init__(self, panel: Panel, inputs: Inputs, layer: Callable[[], Layer | None]) -> None:
        self._viewer, self._inputs, self._layer = panel.viewer, inputs, layer
        self.numbers = LineEdit(tooltip=TIP)
        self.numbers.native.setPlaceholderText("unknown")
        self.unit = ComboBox(choices=list(LENGTHS), value="µm", tooltip="The unit of length.")
        tooltip = "Give it to the other open images too, unless their files have a size."
        self.for_all = panel.keep(
            "size for all", CheckBox(text="All images", value=True, tooltip=tooltip)
        )
        row = in_a_row(self.numbers, self.unit, self.for_all)
        row.label, row.tooltip = "Pixel size", TIP
        self.row, self.runner, self.hint = row, Runner(), Note()
        self.runner.follow(panel.viewer.layers, lambda: [layer()])
        super().__init__(widgets=[self.runner, self.hint], labels=False)
        self.margins = (0, 0, 0, 0)
        self._shown: object = ()
        self.numbers.native.returnPressed.connect(self.set)
        self.numbers.native.editingFinished.connect(self._left)
        self.unit.changed.connect(self._unit_chosen)

    def set(self) -> None:
        self.numbers.native.setModified(False)
        self.runner.attempt(self._set)
        self.check()

    def check(self) -> None:
        layer = self._layer()
        self._place_unplaced(layer)
        size = None if layer is None else size_of(layer, self._axis(layer))
        self.row.enabled = layer is not None
        if (shown := (layer and layer.unique_id, size)) != self._shown:
            self._shown, self.numbers.value = shown, size.numbers if size else ""
            with self.unit.changed.blocked():
                self.unit.value = size.unit if size else self.unit.value
        unsized = [x.name for x in self._viewer.layers if is_unplaced(x)]
        is_mixed = self._scale_bar.visible and size and unsized
        self.hint.say(
            f"The scale bar shows no unit while '{unsized[0]}' has no pixel size."
            if is_mixed
            else ""
        )

    @property
    def _scale_bar(self) -> Any:
        return self._viewer.canvas.overlays.scale_bar

    def _left(self) -> None:
        if self.numbers.native.isModified():
            self.set()

    def _unit_chosen(self) -> None:
        if self.numbers.value.strip():
            self.set()

    def _axis(self, layer: Layer) -> int | None:
        return None if isinstance(layer, Labels) else self._inputs.channel_axis_of(layer)

    def _set(self) -> None:
        if (layer := self._layer()) is None:
            return
        text, inputs = self.numbers.value.strip(), self._inputs
        size = _showable(PixelSize.parse(text, self.unit.value)) if text else None
        image = image_of(layer, self._axis(layer))
        remarks = size.assumes(image) if size else []
        remarks += size.overrules(image) if size and IS_SIZED not in layer.metadata else []
        others = [
            x
            for x in (inputs.images if self.for_all.value else ())
            if x is not layer
            and (is_unplaced(x) or IS_SIZED in x.metadata)
            and size_in_file(x) is None
            and len(as_shown(x, self._axis(x)).space.units) == len(image.space.units)
        ]
        self._resize([layer, *others], size)
        self._shown = ()
        self._scale_bar.visible |= size is not None
        count = f"{len(others)} other image{'s have' if len(others) > 1 else ' has'} it too."
        self.runner.say(" ".join([*remarks, *[count] * bool(size and others)]))

    def _resize(self, images: list[Layer], size: PixelSize | None) -> None:
        """What was chosen for another image stays with that one."""
        inputs, layers = self._inputs, self._viewer.layers
        own = {x for image in images for x in inputs.chosen_for(image)}
        taken = {x for image in inputs.images for x in inputs.chosen_for(image)} - own - {*images}
        followers = [lying_on(image, layers, inputs.chosen_for(image)) for image in images]
        for image, group in zip(images, followers, strict=True):
            if image not in taken:
                resize(self._viewer, image, self._axis(image), size, set(group) - taken)
                taken.update(group)
        self._viewer.fit_to_view()

    def _place_unplaced(self, layer: Layer | None) -> None:
        """napari's own reader gives a layer no size, whatever its file says or it lies on."""
        for image in (*self._inputs.images, *filter(None, [layer])):
            size = size_in_file(image) if self._scale_bar.visible and is_unplaced(image) else None
            if size and image_of(image).space.frame is None:  # A map would lose its place.
                self._resize([image], size)
            if IS_SIZED not in image.metadata:
                continue
            for late in self._opened_later(image):
                put_on(late, image)
                late.metadata[IS_SIZED] = True

    def _opened_later(self, image: Layer) -> list[Layer]:
        """Return the labels and masks of an image's shape that have no size, nor another owner."""
        inputs = self._inputs
        others = {x for one in inputs.images for x in inputs.chosen_for(one)}
        loose = [x for x in self._viewer.layers if isinstance(x, Labels) and x not in others]
        return [
            x
            for x in (*loose, *inputs.chosen_for(image))
            if isinstance(x, Image | Labels) and not role_of(x) and has_grid_of(x, image)
            if is_unplaced(x) and str(size_in_file(x)) in ("None", str(size_of(image)))
        ]


def _showable(size: PixelSize) -> PixelSize:
    """napari's sliders count a layer's steps across all layers, and overflow with tiny ones."""
    for one in map(size.in_unit, (size.unit, "µm", "nm", "mm", "m")):
        if HANDY[0] <= min(one.steps) <= max(one.steps) <= HANDY[1]:
            return one
    raise ValueError(f"napari cannot show a pixel size of {size}. Check its unit.")
