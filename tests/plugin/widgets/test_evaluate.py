import csv

import numpy as np
import pytest
from medpy.metric.binary import hd95, ravd
from panels import assert_shows, cells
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


def test_tables_and_errors(viewer, scored, run, brain):
    run(scored)
    labels, truth = viewer.layers["=cmd"].data, brain[1]
    pairs = [(labels == label, truth == true) for true, label in enumerate((3, 1, 2), 1)]
    shown = cells(scored.table)
    assert list(shown)[:2] == ["Class", "Dice %"]
    assert shown["Class"] == list(TISSUES.values())
    assert_shows(shown["Outline error px"], [hd95(*pair, (2, 1, 1)) for pair in pairs])
    assert_shows(shown["Size error %"], [100 * ravd(*pair) for pair in pairs])
    wrong, errors = np.count_nonzero(truth[12] == 3), viewer.layers["=cmd errors"].data
    assert scored.confusion.rows[3]["1"] == errors[12].sum() == errors.sum() == wrong
    run(scored)
    assert len(viewer.layers) == 3


def test_the_background_counts_only_on_request_but_straying_into_it_always(
    viewer, dock, run, settle
):
    truth, labels = np.zeros((2, 100, 100), np.uint8)
    truth[:10, :10] = labels[:10, :20] = 1
    viewer.add_labels(truth)
    widget = dock("Evaluate")
    widget.result.value = viewer.add_labels(labels)
    run(widget)
    assert widget.headline.value.startswith("Mean Dice 66.7%\n50.0% of the pixels outside")
    widget.background.value = True
    settle()
    assert widget.headline.value.startswith("Mean Dice 83.1%\n99.0% of the pixels are")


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
    assert [row["Class"] for row in rows] == ["all", "background", *TISSUES.values()]
    assert (rows[2]["Labels"], rows[2]["Dice %"], rows[2]["Pixels labelled 1"]) == (
        "'=cmd",
        "100.0",
        "0",
    )


def test_the_current_slice_and_a_2d_result(viewer, scored, run, settle, brain):
    def is_perfect_at(z):
        viewer.dims.set_current_step(0, z)
        settle()
        return scored.verdict.agreement.accuracy == 1

    scored.scope.value = False
    run(scored)
    assert (is_perfect_at(12), is_perfect_at(13)) == (False, True)
    scored.result.value = viewer.add_labels(brain[1][12])
    assert (is_perfect_at(12), is_perfect_at(13)) == (True, False)
    scored.result.value = viewer.add_labels(np.ones((5, 5), np.uint8))
    assert "same grid" in run(scored)
    assert not cells(scored.table)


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
    assert widget.verdict.agreement.scores.sa == expected


def test_it_says_how_labels_were_matched(viewer, dock, run, settle, brain, tmp_path):
    truth = brain[1]
    viewer.add_labels(truth, name="truth", metadata={"wrfcm_class_names": TISSUES})
    swapped = viewer.add_labels(np.array([0, 1, 3, 2], np.uint8)[truth], name="swapped")
    widget = dock("Evaluate")
    widget.result.value = swapped
    run(widget)
    assert "2 as 3 'white matter', 3 as 2 'grey matter'" in widget.headline.value
    assert not widget.warnings.value
    swapped.features = {"index": [2, 3], "name": ["Gray matter", "white_matter"]}
    settle()
    assert "count 2 'Gray matter' as 3 'white matter'" in widget.warnings.value
    widget.export(tmp_path / "scores.csv")
    assert "The names disagree" in (tmp_path / "scores.csv").read_text("utf-8-sig")
