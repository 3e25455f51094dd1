import re

import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QLabel, QTabBar, QTableWidget

from napari_wrfcm import METHODS
from napari_wrfcm.plugin.toolkit.words import evenly, in_panel_words

PANELS = ("Compare", "Segment", "Diagnostics", "Batch", "Simulate noise", "Evaluate", "Measure")


@pytest.fixture
def panels(viewer, dock, run):
    viewer.window.resize(1280, 800)
    _, truth = viewer.open_sample("napari-wrfcm", "brain")
    panels = {name: dock(name) for name in PANELS}
    run(panels["Simulate noise"])
    panels["Segment"].classes.value, panels["Segment"].mask.value = 3, truth
    panels["Compare"].methods.value = list(METHODS)
    for name in ("Segment", "Evaluate", "Compare"):
        run(dock(name))
    return panels


@pytest.mark.window
def test_panels_are_tabs_in_the_order_of_the_work_and_need_no_scrolling(panels, dock, qtbot):
    window = panels["Segment"].native.window()
    bars = window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly)
    [tabs] = [[bar.tabText(i) for i in range(bar.count())] for bar in bars if bar.isVisible()]
    assert tabs == ["Noise", "Segment", "Measure", "Batch", "Evaluate", "Diagnostics", "Compare"]
    for name in PANELS:
        panel = dock(name)
        qtbot.wait(400)
        assert (window.width(), window.height()) == (1280, 800)
        for scroller in (panel.scroller, *panel.native.findChildren(QTableWidget)):
            assert scroller.horizontalScrollBar().maximum() == 0, name
            assert scroller.verticalScrollBar().maximum() == 0, name
        for label in panel.native.findChildren(QLabel):
            assert not re.search(r"[a-z]_[a-z]|prototype|SDS", label.text())


def test_the_wheel_scrolls_the_panel_and_changes_no_value(panels, dock, viewer, qtbot):
    def values():
        return {key: value for key, value in panels["Segment"].memory.items()}  # noqa: C416

    panels["Segment"].advanced.expand(animate=False)
    panels["Segment"].inputs.method.value = "wrfcm-paper"
    viewer.window.resize(1280, 500)
    before, scroll_bar = values(), dock("Segment").scroller.verticalScrollBar()
    qtbot.waitUntil(lambda: scroll_bar.maximum() > 0)
    for name, panel in panels.items():
        for control in (
            *panel.native.findChildren(QComboBox),
            *panel.native.findChildren(QAbstractSpinBox),
        ):
            scroll_bar.setValue(0)
            keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
            turn = QWheelEvent(
                QPointF(),
                QPointF(),
                QPoint(),
                QPoint(0, -120),
                *keys,
                Qt.ScrollPhase.NoScrollPhase,
                False,
            )
            QApplication.sendEvent(control, turn)
            assert (scroll_bar.value() > 0) == (name == "Segment")
    assert values() == before


@pytest.mark.window
def test_settings_outlive_the_dock(viewer, dock, flat):
    first, _ = viewer.add_image(flat[0]), viewer.add_image(flat[0])
    widget = dock("Segment")
    widget.image.value, widget.classes.value, widget.inputs.method.value = first, 5, "fcm"
    widget.mask.value = mask = viewer.add_labels(flat[1])
    widget.bias.value, widget.inputs.options.fields.m.value = True, "3"
    settings = widget.settings()
    viewer.window.remove_dock_widget(widget.native)
    again = dock("Segment")
    assert again is not widget
    assert (again.settings(), again.image.value, again.mask.value) == (settings, first, mask)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Raise n_classes, or", "Raise Classes, or"),
        ("max_num_iter must be a whole number", "Iterations must be a whole number"),
        ("'my n_classes' is empty", "'my n_classes' is empty"),
    ],
)
def test_messages_name_controls(message, shown):
    assert in_panel_words(message) == shown


def test_numbers_in_a_column_have_equally_many_decimals():
    assert evenly([812.04, 3.0, -0.001, float("nan"), float("inf")]) == [
        "812.0",
        "3.0",
        "0.0",
        "",
        "∞",
    ]
    assert evenly([1234567, 8]) == ["1,234,567", "8"]
    assert evenly([2e-12, 1.5e-13]) == ["2.000e-12", "1.500e-13"]
