"""Read the panels as a user does."""

import numpy as np
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_wrfcm.plugin.toolkit.jobs import POLL_MILLISECONDS
from napari_wrfcm.plugin.widgets.segment.preview import REST_MILLISECONDS


def is_working():
    """Tell whether any panel is waiting for a job."""
    return any(
        timer.isActive() and timer.interval() in (POLL_MILLISECONDS, REST_MILLISECONDS)
        for window in QApplication.topLevelWidgets()
        for timer in window.findChildren(QTimer)
    )


def cells(table):
    """Return the text of a table by column. A hidden one has none."""
    return {
        table.horizontalHeaderItem(column).text().replace("\n", " "): [
            table.item(row, column).text() for row in range(table.rowCount())
        ]
        for column in range(table.columnCount() * (not table.isHidden()))
    }


def assert_shows(texts, values):
    """Check that each text is its value, rounded to the digits that it has."""
    assert len(texts) == len(values)
    for text, value in zip(texts, values, strict=True):
        decimals = len(text.partition(".")[2])
        shown = float(text.replace(",", "").replace("∞", "inf"))
        assert shown == value or abs(shown - value) <= 0.501 * 10**-decimals, (texts, values)


def looks(viewer):
    """Return all that a grid changes."""
    grid, camera = viewer.canvas.grid, viewer.scene.camera
    layers = [(x.name, x.visible, x.opacity, x.name_overlay.visible) for x in viewer.layers]
    view = np.round([*camera.center, camera.zoom], 3).tolist()
    return layers, viewer.layers.selection.active, grid.enabled, grid.stride, grid.shape, view


def drag(viewer, points):
    """Drag the mouse over the canvas, through ``(y, x)`` points of the world."""
    canvas = next(w for w in QApplication.allWidgets() if is_canvas_of_window(w))
    camera, middle = viewer.scene.camera, np.array([canvas.height(), canvas.width()]) / 2
    flips = np.where([way in ("up", "left") for way in camera.orientation2d], -1, 1)
    places = middle + flips * camera.zoom * (np.array(points) - camera.center[-2:])
    first, *others = (QPoint(round(x), round(y)) for y, x in places)
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=first)
    for place in others:
        QTest.mouseMove(canvas, place)
        QTest.qWait(20)
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=[first, *others][-1])
    return canvas


def is_canvas_of_window(widget):
    return type(widget).__name__ == "CanvasBackendDesktop" and widget.isVisible()


def sheet_cells(sheet):
    """Return the text of a sortable table by column."""
    model = sheet.model()
    return {
        model.headerData(column, Qt.Orientation.Horizontal).replace("\n", " "): [
            model.index(row, column).data() or "" for row in range(model.rowCount())
        ]
        for column in range(model.columnCount() * (not sheet.isHidden()))
    }


def type_into(field, text):
    field.native.selectAll()
    QTest.keyClick(field.native, Qt.Key.Key_Delete)
    field.native.insert(text)
    QTest.keyClick(field.native, Qt.Key.Key_Return)


def answer_dialogs(monkeypatch, path):
    """Have every file dialog choose a path. Returns the paths that they suggest."""
    suggested = []

    def choose(_parent, _caption, start="", _pattern=""):
        suggested.append(start)
        return str(path), ""

    for name in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, name, choose)
    return suggested
