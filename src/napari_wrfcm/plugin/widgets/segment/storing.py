"""The controls that send a result to a Zarr store."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import CheckBox, LineEdit

from napari_wrfcm.plugin.toolkit.controls import Note, button, form
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.segment.lazy_job import Destination

LAST = ("last store", None)
ABOUT = "For an image too large for memory. To resume after Cancel, write to the same name again."


class Storing:
    def __init__(self, panel: Panel, ask: Callable[[], None]) -> None:
        self._memory = panel.memory
        tooltip = "A dask scheduler, as in tcp://host:8786. Its workers must see the same paths."
        self.cluster = panel.keep("cluster", LineEdit(label="Cluster", tooltip=tooltip))
        self.cluster.native.setPlaceholderText("none: use this computer")
        self.overwrite = CheckBox(
            text="Replace an earlier result",
            tooltip="Of the same name, finished or not. A finished one stays until the new one is.",
        )
        self.button = button("Write to Zarr…", "Segment chunk by chunk into a Zarr store.", ask)
        self.button.label = ""
        self.page = form(Note(ABOUT), self.cluster, self.overwrite, self.button)

    def suggestion(self, image: str) -> str | Path:
        """Return the store that this image was last written to, so that it is easy to resume."""
        last, path = self._memory.get(LAST, (None, None))
        return path if last == image else f"{image}_segmentation.zarr"

    def destination(self, image: str, path: Path) -> Destination:
        name = path.name.removesuffix(".partial").removesuffix(".zarr")
        path = path.with_name(f"{name}.zarr").resolve()
        self._memory[LAST] = image, path
        return Destination(path, self.cluster.value.strip() or None, self.overwrite.value)
