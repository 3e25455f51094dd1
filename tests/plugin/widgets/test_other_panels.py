import csv

import numpy as np
import pytest
from matplotlib.colors import to_hex
from napari.utils.theme import get_theme
from qtpy.QtCore import QPoint, Qt

from napari_wrfcm import evaluate
from napari_wrfcm.phantoms import TISSUES


@pytest.fixture
def scored(viewer, dock, brain):
    """An Evaluate widget on labels that are renumbered, and wrong for white matter in slice 12."""
    truth = brain[1]
    labels = np.uint8([0, 3, 1, 2])[truth]
    labels[12][truth[12] == 3] = 1
    place = {"scale": (2, 1, 1), "translate": (-10, 0, 0)}
    viewer.add_labels(truth, name="truth", metadata={"wrfcm_class_names": TISSUES}, **place)
    widget = dock("Evaluate")
    widget.result.value = viewer.add_labels(labels, name="=cmd", **place)
    return widget


def test_tables_errors_and_colours(viewer, scored, run, brain):
    run(scored)
    wrong = np.count_nonzero(brain[1][12] == 3)
    assert [row["class"] for row in scored.table.rows] == ["all", *TISSUES.values()]
    assert scored.confusion.rows[2]["grey matter"] == wrong
    assert (
        viewer.layers["=cmd errors"].data[12].sum()
        == viewer.layers["=cmd errors"].data.sum()
        == wrong
    )
    np.testing.assert_allclose(
        viewer.layers["=cmd"].get_color(3), viewer.layers["truth"].get_color(1)
    )
    run(scored)
    assert len(viewer.layers) == 3


def test_a_click_on_the_plot_goes_to_that_slice(viewer, scored, run, qtbot):
    run(scored)
    qtbot.wait(50)
    scored.plot.draw()
    (axes,) = scored.plot.figure.axes
    accuracy = axes.lines[0].get_ydata()
    assert np.nanargmin(accuracy) == 12
    x, y = axes.transData.transform((12, accuracy[12] + 1)) / scored.plot.device_pixel_ratio
    qtbot.mouseClick(
        scored.plot,
        Qt.MouseButton.LeftButton,
        pos=QPoint(round(x), scored.plot.height() - round(y)),
    )
    assert viewer.dims.current_step[0] == 12


def test_export_keeps_names_as_text(scored, run, tmp_path):
    run(scored)
    scored.export(tmp_path / "s.csv")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[0]["labels"], rows[1]["SA %"], rows[1]["found as CSF"]) == (
        "'=cmd",
        "100.0",
        rows[1]["pixels"],
    )


def test_the_current_slice_and_a_2d_result(viewer, scored, run, brain):
    scored.scope.value = False
    viewer.dims.set_current_step(0, 13)
    assert "100.00%" in run(scored)
    scored.result.value = viewer.add_labels(brain[1][12])
    assert "100.00%" not in run(scored)
    viewer.dims.set_current_step(0, 12)
    assert "100.00%" in run(scored)
    scored.result.value = viewer.add_labels(np.ones((5, 5), np.uint8))
    assert "same grid" in run(scored)


def test_a_slice_result_is_scored_against_its_own_slice(viewer, dock, run, brain):
    viewer.add_image(brain[0])
    truth = viewer.add_labels(brain[1])
    segment, widget = dock("Segment"), dock("Evaluate")
    segment.scope.value, widget.truth.value = "Current slice", truth
    viewer.dims.set_current_step(0, 15)
    run(segment)
    expected = evaluate(viewer.layers[-1].data[0], brain[1][15]).sa
    viewer.dims.set_current_step(0, 30)
    run(widget)
    assert widget.verdict.scores.sa == expected


def test_diagnostics_follow_the_result_and_the_theme(viewer, dock, run, flat, qtbot):
    viewer.add_image(flat[0])
    segment, widget = dock("Segment"), dock("Diagnostics")
    assert not widget.plot.figure.axes
    for classes in (4, 3):
        segment.classes.value = classes
        run(segment)
        qtbot.waitUntil(lambda: len(widget.plot.figure.axes[3].lines) == segment.classes.value)
        record = viewer.layers[-1].metadata["wrfcm"]
        convergence, residual, weighted, histogram, _ = widget.plot.figure.axes
        assert len(convergence.lines[0].get_xdata()) == record["n_iter"]
        assert [[line.get_xdata()[0]] for line in histogram.lines] == record["prototypes"]
    assert residual.get_yscale() == "log"
    assert weighted.get_xlim()[1] < residual.get_xlim()[1] / 2
    viewer.theme = "light"
    assert to_hex(widget.plot.figure.get_facecolor()) == to_hex(
        get_theme("light").background.as_hex()
    )


def test_compare_in_a_grid_and_sweep(viewer, dock, run, flat, tmp_path):
    viewer.add_image(flat[0], name="a")
    truth = viewer.add_labels(flat[1])
    widget = dock("Compare")
    widget.truth.value = truth
    run(widget)
    assert viewer.canvas.grid.enabled
    assert [layer.name for layer in viewer.layers if layer.visible] == [
        "a",
        "wrfcm",
        "wrfcm-paper",
        "fcm",
    ]
    assert widget.table.rows[2]["SA %"] == round(
        100 * evaluate(viewer.layers["fcm"].data, flat[1]).sa, 3
    )
    widget.methods.value = ["wrfcm-paper"]
    widget.option.value, widget.values.value = "phi", "2, 5, 10"
    run(widget)
    assert list(widget.plot.figure.axes[0].lines[0].get_xdata()) == [2, 5, 10]
    widget.export(tmp_path / "c.csv")
    assert (
        (tmp_path / "c.csv")
        .read_text("utf-8-sig")
        .startswith("image,method,phi,SA %,SDS %,MCC %,seconds")
    )
