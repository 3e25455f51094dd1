"""Show each plane of a scan upright, with a letter on each side."""

import itertools
from typing import Any

import napari
import numpy as np
from napari.components.overlays import TextOverlay
from napari.layers import Layer

from napari_wrfcm.image import PATIENT, Image, spatial_axes
from napari_wrfcm.io.images import is_volume
from napari_wrfcm.plugin.layers.adapter import as_shown
from napari_wrfcm.plugin.layers.metadata import FILE
from napari_wrfcm.plugin.toolkit.fingerprints import PLACE_EVENTS
from napari_wrfcm.plugin.toolkit.memory import per_viewer

ENDS = ("IS", "AP", "LR")  # where each spatial axis of a volume's layer starts and ends
SIDES = ("top_center", "bottom_center", "middle_left", "middle_right")
ON_TOP = "SAL"  # the end of each axis that belongs at the top

Order = tuple[int, ...]


class Orientation:
    """napari runs every vertical axis downwards, and lays one of its three planes on its side."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._usual: Any = None  # the camera's orientation, while ours replaces it
        self._order = self._asked = tuple(viewer.dims.order)
        viewer.dims.events.order.connect(self._turned, position="last")
        viewer.dims.events.ndisplay.connect(self._update, position="last")
        layers = viewer.layers.events
        for event in (layers.inserted, layers.removed, viewer.canvas.grid.events.enabled):
            event.connect(self._update, position="last")
        viewer.layers.events.connect(self._layer_changed)
        viewer.scene.camera.events.orientation.connect(self._write_letters)
        self._update()

    def _layer_changed(self, event: Any) -> None:
        if event.type in PLACE_EVENTS:
            self._update()

    def _turned(self) -> None:
        dims = self._viewer.dims
        before, order = self._order, tuple(dims.order)
        if order == before:
            return
        # Rolling on from a plane that was stood up would never reach the third one.
        if before != self._asked and order == self._rolled(before):
            order = self._rolled(self._asked)
        self._order = self._asked = order
        if order[:-2] != before[:-2] and set(order[-2:]) <= self._directions().keys():
            self._order = (*order[:-2], *sorted(order[-2:]))
        dims.order = self._order
        self._update()

    def _rolled(self, order: Order) -> Order:
        dims = self._viewer.dims
        moving = [
            i for i, axis in enumerate(order) if dims.rollable[axis] and dims.nsteps[axis] > 1
        ]
        places = dict(zip(moving, np.roll(moving, 1).tolist(), strict=True))
        return tuple(order[places.get(i, i)] for i in range(len(order)))

    def _update(self) -> None:
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        if shown := self._shown():
            self._usual = self._usual or camera.orientation
            is_flipped = shown[-2][1] in ON_TOP
            # In 3-D, an odd number of swaps and flips would show the head mirrored.
            swaps = sum(a > b for a, b in itertools.combinations(dims.displayed, 2))
            is_mirrored = dims.ndisplay == 3 and (swaps + is_flipped) % 2
            depth, vertical = "away" if is_mirrored else "towards", "up" if is_flipped else "down"
            camera.orientation = depth, vertical, "right"
        elif self._usual is not None:
            camera.orientation, self._usual = self._usual, None
        self._write_letters()

    def _write_letters(self) -> None:
        viewer, letters = self._viewer, ""
        has_position = all(layer.metadata[FILE].space.frame == PATIENT for layer in self._scans())
        if has_position and len(shown := self._shown()) == 2 and not viewer.canvas.grid.enabled:
            for ends, direction in zip(shown, viewer.scene.camera.orientation2d, strict=True):
                letters += ends if direction in ("down", "right") else ends[::-1]
        overlays = viewer.canvas.overlays
        for side, letter in zip(SIDES, letters or [""] * 4, strict=True):
            name = f"wrfcm_{side}"
            if letter and name not in overlays:
                overlays[name] = TextOverlay(position=side, font_size=12)
            if name in overlays:
                overlays[name].text, overlays[name].visible = letter, bool(letter)

    def _shown(self) -> list[str]:
        """Return the ends of each axis on screen, if all are a scan's."""
        directions = self._directions()
        shown = [directions.get(axis, "") for axis in self._viewer.dims.displayed]
        return shown if all(shown) else []

    def _scans(self) -> list[Layer]:
        files = ((layer, layer.metadata.get(FILE)) for layer in self._viewer.layers)
        return [layer for layer, file in files if isinstance(file, Image) and is_volume(file)]

    def _directions(self) -> dict[int, str]:
        """Return where each of the viewer's axes starts and ends, by the lowest scan."""
        for layer in self._scans()[:1]:
            if len(axes := spatial_axes((image := as_shown(layer)).axes)) == len(ENDS):
                first = self._viewer.dims.ndim - layer.ndim
                nearest = np.abs(edges := image.space.edges).argmax(axis=1)
                return {
                    first + axis: ENDS[own][:: 1 if row[own] > 0 else -1]
                    for axis, own, row in zip(axes, nearest, edges, strict=True)
                }
        return {}


keep_upright = per_viewer(Orientation)


def keep_current_viewer_upright() -> None:
    """For readers and samples, which napari does not tell their viewer."""
    if (viewer := napari.current_viewer()) is not None:
        keep_upright(viewer)
