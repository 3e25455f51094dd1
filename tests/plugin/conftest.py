import pytest

from napari_wrfcm.segmentation.warm_up import warm_up


@pytest.fixture
def viewer(make_napari_viewer, npe2pm):
    npe2pm.register("napari-wrfcm")
    warm_up()
    return make_napari_viewer(show=True)


@pytest.fixture
def dock(viewer):
    """Open one of our widgets as the Plugins menu does."""
    return lambda name: viewer.window.add_plugin_dock_widget("napari-wrfcm", name, tabify=True)[1]


@pytest.fixture
def run(qtbot):
    """Press a widget's main button, wait for the outcome and return its message."""

    def run(widget):
        widget.run_button.native.click()
        qtbot.waitUntil(lambda: not widget.runner.busy, timeout=120_000)
        assert widget.run_button.enabled
        return widget.runner.message.value

    return run
