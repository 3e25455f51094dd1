"""A matplotlib canvas that follows napari's theme."""

from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme


class Plot(FigureCanvasQTAgg):
    def __init__(self, viewer: Any, height: int) -> None:
        super().__init__(Figure(figsize=(3, 2), layout="constrained"))  # type: ignore[no-untyped-call]
        self._viewer = viewer
        self._drawing: Callable[[Figure], None] | None = None
        self.setFixedHeight(height)
        self.hide()
        viewer.events.theme.connect(self._redraw)

    def show_drawing(self, drawing: Callable[[Figure], None] | None) -> None:
        if drawing is self._drawing is None:
            return
        self._drawing = drawing
        self.setVisible(drawing is not None)
        self._redraw()

    def _redraw(self) -> None:
        theme = get_theme(self._viewer.theme)
        paper, ink = theme.background.as_hex(), theme.text.as_hex()
        inked = ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color")
        style: Any = dict.fromkeys(inked, ink) | {
            "axes.facecolor": paper,
            "axes.spines.top": False,
            "axes.titlesize": 9,
            "font.size": 8,
            "legend.frameon": False,
        }
        self.figure.clear()
        self.figure.set_facecolor(paper)
        if self._drawing is not None:
            with matplotlib.rc_context(style):
                self._drawing(self.figure)
            for axes in self.figure.axes:  # Ticks are made later, outside the style.
                axes.tick_params(which="both", colors=ink, labelsize=8)
        self.figure.canvas.draw_idle()
