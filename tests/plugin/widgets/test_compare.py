import numpy as np
import pytest
from panels import assert_shows, cells, looks
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QOpenGLWidget

from napari_wrfcm import evaluate, segment
from napari_wrfcm.experiments.comparison import entries
from napari_wrfcm.plugin.widgets.compare.widget import SWEEPS


@pytest.fixture
def widget(viewer, dock, flat):
    viewer.add_image(flat[0], name="a", opacity=0.8)
    truth = viewer.add_labels(flat[1], name="truth")
    widget = dock("Compare")
    widget.truth.value = truth
    return widget


def test_a_grid_and_a_sweep(viewer, widget, run, flat, tmp_path):
    run(widget)
    methods = ["wrfcm", "wrfcm-paper", "fcm"]
    assert viewer.canvas.grid.enabled
    assert [layer.name for layer in viewer.layers if layer.visible] == ["a", *methods]
    dice = [100 * evaluate(viewer.layers[method].data, flat[1]).sds for method in methods]
    assert_shows(cells(widget.table)["Dice %"], dice)
    widget.methods.value = ["wrfcm-paper"]
    widget.option.value, widget.values.value = "phi", "2, 5, 10"
    run(widget)
    assert list(widget.plot.figure.axes[0].lines[0].get_xdata()) == [2, 5, 10]
    widget.export(tmp_path / "c.csv")
    assert "Method,Residual cost,Dice %" in (tmp_path / "c.csv").read_text("utf-8-sig")


@pytest.mark.parametrize("way", ["button", "grid", "tab", "close"])
@pytest.mark.window
def test_leaving_puts_the_layers_back(viewer, widget, dock, run, settle, way):
    before = looks(viewer)
    run(widget)
    assert looks(viewer) != before
    {
        "button": widget.back_button.native.click,
        "grid": lambda: setattr(viewer.canvas.grid, "enabled", False),
        "tab": lambda: dock("Segment"),
        "close": lambda: viewer.window.remove_dock_widget(widget.native),
    }[way]()
    settle()
    assert looks(viewer) == before


def test_it_shares_the_settings_of_segment(viewer, widget, dock, run, flat):
    other = dock("Segment")
    other.classes.value, other.inputs.method.value = 3, "fcm"
    other.inputs.options.fields.m.value = "4"
    other.mask.value = viewer.add_labels(np.uint8(flat[1] > 1))
    other.preview.switch.value = True
    run(dock("Compare"))
    for method, options in (("wrfcm", {}), ("fcm", {"m": 4})):
        expected = segment(flat[0], 3, mask=flat[1] > 1, method=method, **options)
        np.testing.assert_array_equal(viewer.layers[method].data, expected.labels)
    widget.classes.value = 5
    assert other.classes.value == 5


def test_its_table_goes_when_the_truth_is_painted(viewer, widget, run, settle):
    run(widget)
    viewer.layers["truth"].paint((5, 5), 9)
    settle()
    assert not cells(widget.table)
    assert "Compare again" in widget.runner.message.value
    assert len(viewer.layers) == 2


def test_each_sweep_suggests_valid_values_and_can_be_left(widget):
    widget.methods.value = ["wrfcm"]
    for option in SWEEPS:
        widget.option.value = option
        assert len(entries(["wrfcm"], option, widget.values.value)) > 2
    widget.option.value = None
    widget.reset_choices()
    assert (widget.option.value, widget.values.enabled) == (None, False)


def test_a_truth_belongs_to_its_image(viewer, dock, flat):
    image, truth = viewer.open_sample("napari-wrfcm", "grey")
    widget = dock("Compare")
    assert widget.truth.value is truth
    viewer.add_image(flat[0][:50])
    assert widget.truth.value is None
    widget.image.value = image
    assert widget.truth.value is truth


@pytest.mark.window
def test_layers_are_freed_in_the_context_of_the_canvas(viewer, widget, run, flat, qtbot):
    canvas, contexts = widget.native.window().findChild(QOpenGLWidget), []
    run(widget)
    viewer.layers.events.removed.connect(lambda: contexts.append(QOpenGLContext.currentContext()))
    canvas.doneCurrent()
    widget.put_back()
    assert contexts == [canvas.context()] * 3
    qtbot.wait(100)
    viewer.add_image(flat[0])
    qtbot.wait(100)


@pytest.mark.window
def test_a_window_that_hides_keeps_its_grid(viewer, widget, run, settle):
    run(widget)
    before = looks(viewer)
    widget.native.window().hide()
    settle()
    assert looks(viewer) == before
