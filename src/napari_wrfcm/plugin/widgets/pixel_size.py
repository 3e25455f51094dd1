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
        return None if isinstance(layer, Labels) else self._inputs.of.channel_axis(layer)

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
            for x in (inputs.of.images() if self.for_all.value else ())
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
        of, layers = self._inputs.of, self._viewer.layers
        own = {x for image in images for x in (image, *of.serving(image))}
        taken = {x for serving in of.images().values() for x in serving} - own
        followers = [lying_on(image, layers, of.serving(image)) for image in images]
        for image, group in zip(images, followers, strict=True):
            if image not in taken:
                resize(self._viewer, image, self._axis(image), size, set(group) - taken)
                taken.update(group)
        self._viewer.fit_to_view()

    def _place_unplaced(self, layer: Layer | None) -> None:
        """napari's own reader gives a layer no size, whatever its file says or it lies on."""
        images = ({layer: list[Layer]()} if layer else {}) | self._inputs.of.images()
        for image in filter(is_unplaced, images) if self._scale_bar.visible else ():
            size = size_in_file(image)
            if size and image_of(image).space.frame is None:  # A map would lose its place.
                self._resize([image], size)
        sized = [image for image in images if IS_SIZED in image.metadata]
        own = (x for x in self._viewer.layers if sized and isinstance(x, Image | Labels))
        for late in [x for x in own if not role_of(x) and is_unplaced(x)]:
            owners = [image for image, serving in images.items() if late in serving]
            for image in owners or sized * isinstance(late, Labels):
                agrees = str(size_in_file(late)) in ("None", str(size_of(image, self._axis(image))))
                if image in sized and has_grid_of(late, image) and agrees:
                    put_on(late, image)
                    late.metadata[IS_SIZED] = True
                    break


def _showable(size: PixelSize) -> PixelSize:
    """napari's sliders count a layer's steps across all layers, and overflow with tiny ones."""
    for one in map(size.in_unit, (size.unit, "µm", "nm", "mm", "m")):
        if HANDY[0] <= min(one.steps) <= max(one.steps) <= HANDY[1]:
            return one
    raise ValueError(f"napari cannot show a pixel size of {size}. Check its unit.")
