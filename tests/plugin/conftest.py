import napari
import pytest
from napari.settings import get_settings
from panels import is_working
from windowless import WindowlessViewer

from napari_wrfcm.segmentation.warm_up import warm_up


@pytest.fixture
def viewer(request, qtbot, npe2pm, monkeypatch):
    """napari's own window for a test that is marked ``window``, and else only its model."""
    npe2pm.register("napari")  # Its own readers and writers
    npe2pm.register("napari-wrfcm")
    warm_up()
    if request.node.get_closest_marker("window"):
        yield request.getfixturevalue("make_napari_viewer")(show=True)
        return
    viewer = WindowlessViewer()
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer)
    yield viewer
    viewer.close()
    qtbot.wait(1)  # Qt deletes the panels.
    get_settings().reset()


@pytest.fixture
def dock(viewer, qtbot):
    """Open one of our widgets as the Plugins menu does, or bring its tab to the front."""

    def dock(name):
        frame, panel = viewer.window.add_plugin_dock_widget("napari-wrfcm", name)
        qtbot.wait(1)
        frame.raise_()
        return panel

    return dock


@pytest.fixture
def run(settle):
    """Press a widget's main button, wait for the outcome and return its message."""

    def run(widget):
        widget.run_button.native.click()
        settle()
        assert widget.run_button.enabled
        return widget.runner.message.value

    return run


@pytest.fixture
def settle(qtbot):
    """Wait until no panel has anything left to do."""

    def settle():
        for _ in range(3):  # One panel's layers may start another's work.
            qtbot.wait(1)
            qtbot.waitUntil(lambda: not is_working(), timeout=120_000)

    return settle
