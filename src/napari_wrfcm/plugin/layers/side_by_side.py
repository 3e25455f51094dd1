"""Show some layers in a grid, and then put everything back as it was."""

from collections.abc import Sequence
from typing import Any

from napari.layers import Layer
from psygnal import Signal

from napari_wrfcm.plugin.toolkit.memory import per_viewer

Setting = tuple[Any, str, Any]  # an object, an attribute, and its value


class SideBySide:
    """It ends by itself when the user leaves napari's grid, or adds or removes a layer."""

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        self.owner: str | None = None
        self._viewer = viewer
        self._before: list[Setting] = []
        viewer.canvas.grid.events.enabled.connect(self._grid_switched)
        viewer.layers.events.inserting.connect(self.leave)
        viewer.layers.events.removing.connect(self.leave)

    def show(self, owner: str, shown: Sequence[Layer]) -> None:
        self.leave()
        viewer = self._viewer
        grid, camera = viewer.canvas.grid, viewer.scene.camera
        settings: list[Setting] = [(layer, "visible", layer in shown) for layer in viewer.layers]
        settings += [(layer, "opacity", 1) for layer in shown]
        settings += [(grid, "stride", 1), (grid, "shape", (-1, -1)), (grid, "enabled", True)]
        settings += [(layer.name_overlay, "visible", True) for layer in shown]
        kept = [(camera, "center"), (camera, "zoom"), *(setting[:2] for setting in settings)]
        self._before = [(thing, name, getattr(thing, name)) for thing, name in reversed(kept)]
        for setting in settings:
            setattr(*setting)
        viewer.fit_to_view()
        self.owner = owner
        self.changed.emit()

    def leave(self) -> None:
        if self.owner is not None:
            self.owner = None
            while self._before:
                setattr(*self._before.pop(0))
            self.changed.emit()

    def _grid_switched(self) -> None:
        if not self._viewer.canvas.grid.enabled:
            self.leave()


side_by_side_in = per_viewer(SideBySide)
