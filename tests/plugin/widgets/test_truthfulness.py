"""What a panel shows is true of the layers now."""

import csv
import threading

import numpy as np
import pytest
from panels import assert_shows, cells

from napari_wrfcm import evaluate
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.toolkit import fingerprints
from napari_wrfcm.plugin.widgets.segment import job
from napari_wrfcm.segmentation.api import fulfil


@pytest.fixture
def widget(viewer, dock, run, brain):
    viewer.add_image(brain[0], name="a")
    truth = viewer.add_labels(
        brain[1].copy(), name="truth", metadata={"wrfcm_class_names": TISSUES}
    )
    widget = dock("Segment")
    widget.classes.value, widget.mask.value = 3, truth
    run(widget)
    return widget


def assert_counts(widget, labels):
    shown = cells(widget.summary.table)
    sizes = shown["Volume voxels" if labels.ndim == 3 else "Area pixels"]
    assert_shows(sizes, np.unique(labels[labels > 0], return_counts=True)[1])


def test_scores_and_their_export_follow_a_new_run(viewer, widget, dock, run, brain, tmp_path):
    run(scoring := dock("Evaluate"))
    widget.classes.value = 6
    run(widget)
    labels = viewer.layers["a labels"]
    assert f"{evaluate(labels.data, brain[1], brain[1]).sa:.1%} of the" in scoring.headline.value
    assert len({tuple(labels.get_color(label)) for label in range(1, 7)}) == 6

    labels.data[20] = brain[1][20]  # This has no event, and the export does not wait for one.
    scoring.export(tmp_path / "s.csv")
    first, *_ = csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines())
    assert float(first["Labelled right %"]) == pytest.approx(
        100 * evaluate(labels.data, brain[1], brain[1]).sa
    )


def test_a_preview_is_no_input_and_a_result_not_its_own_truth(viewer, widget, dock, run, settle):
    run(scoring := dock("Evaluate"))
    before = scoring.headline.value
    widget.preview.switch.value = True
    settle()
    assert (scoring.result.value.name, scoring.headline.value) == ("a labels", before)
    for chooser in (scoring.result, scoring.truth, scoring.mask, widget.mask, widget.seeds):
        assert not {viewer.layers["a preview"], viewer.layers["a labels errors"]} & {
            *chooser.choices
        }
    viewer.layers.remove("truth")
    settle()
    assert scoring.truth.choices == (None,)
    assert not scoring.headline.value
    assert "a labels errors" not in viewer.layers


def test_the_table_follows_the_preview_the_brush_and_deletion(viewer, widget, settle):
    labels = viewer.layers["a labels"]
    widget.preview.switch.value = True
    settle()
    assert_counts(widget, widget.preview.layer.data[viewer.dims.current_step[0]])
    widget.preview.switch.value = False
    for action in (lambda: None, lambda: labels.paint((19, 20, 20), 7), labels.undo):
        action()
        settle()
        assert labels.visible
        assert_counts(widget, labels.data)
    viewer.layers.remove(labels)
    settle()
    assert not cells(widget.summary.table)


def test_an_undo_on_a_hidden_layer_is_noticed(viewer, widget, settle, qtbot):
    labels = viewer.layers["a labels"]
    labels.paint((19, 20, 20), 7)
    labels.visible = False
    settle()
    assert len(widget.summary.table.rows) == 4
    labels.undo()
    qtbot.waitUntil(lambda: len(widget.summary.table.rows) == 3)


def test_edits_of_labels_too_large_to_read_whole_are_noticed(viewer, widget, settle, monkeypatch):
    monkeypatch.setattr(fingerprints, "MOST_LABELS", 1)
    monkeypatch.setattr(fingerprints, "MOST_VALUES", 1)
    labels = viewer.layers["a labels"]
    for action in (lambda: labels.paint((19, 20, 20), 7), labels.undo, labels.redo):
        action()
        settle()
        assert_counts(widget, labels.data)


def test_a_result_says_that_its_inputs_have_changed(viewer, widget, settle):
    truth = viewer.layers["truth"]
    truth.paint((19, 20, 20), 0)
    settle()
    assert "'truth' has changed" in widget.summary.warnings.value
    truth.undo()
    settle()
    assert "has changed" not in widget.summary.warnings.value


def test_run_takes_the_next_image_and_never_the_residual(viewer, widget, run, flat):
    viewer.layers.remove("a")
    assert "Open an image" in run(widget)
    viewer.add_image(flat[0], name="b")
    assert "Made 'b labels'" in run(widget)


def test_each_image_keeps_its_own_choices_in_sight(viewer, widget, settle, flat):
    widget.bias.value = True
    second = viewer.add_image(np.stack([flat[0]] * 2), name="b")
    settle()
    assert (widget.image.value, widget.mask.value, widget.bias.value) == (second, None, False)
    assert not cells(widget.summary.table)
    widget.inputs.channel_axis.value = 0

    widget.image.value = viewer.layers["a"]
    assert (widget.mask.value.name, widget.bias.value) == ("truth", True)
    assert widget.inputs.channel_axis.value is None
    widget.image.value = second
    assert widget.inputs.reminder.value == "With channels on axis 0."
    assert widget.inputs.reminder.native.isVisible()
    assert widget.bias.native.isVisible()


def test_a_run_on_a_slice_keeps_the_volumes_result(viewer, widget, run):
    before = viewer.layers["a labels"].data.copy()
    widget.scope.value = "Current slice"
    run(widget)
    np.testing.assert_array_equal(viewer.layers["a labels"].data, before)
    assert viewer.layers["a residual"].data.shape == before.shape
    assert_counts(widget, viewer.layers["a labels z=19"].data[0])


def test_redo_paints_no_old_stroke_into_a_new_result(viewer, widget, run):
    viewer.layers["a labels"].paint((19, 20, 20), 7)
    viewer.layers["a labels"].undo()
    widget.classes.value = 2
    run(widget)
    viewer.layers["a labels"].redo()
    assert (len(viewer.layers), viewer.layers["a labels"].data.max()) == (4, 2)


def test_the_preview_does_not_cancel_a_run(viewer, widget, qtbot, settle, monkeypatch):
    go_on = threading.Event()

    def slow_on_volumes(request, progress):
        assert len(request.scene.shape) == 2 or go_on.wait(60)
        return fulfil(request, progress)

    monkeypatch.setattr(job, "fulfil", slow_on_volumes)
    widget.classes.value = 2
    widget.run()
    widget.preview.switch.value = True
    qtbot.waitUntil(lambda: "a preview" in viewer.layers, timeout=50_000)
    go_on.set()
    settle()
    assert "Made 'a labels'" in widget.runner.message.value
    assert (viewer.layers["a labels"].data.max(), viewer.layers["a labels"].visible) == (2, True)


def test_a_series_is_measured_at_the_time_on_screen(viewer, dock, run, settle, brain):
    image = viewer.add_image(np.stack([brain[0], brain[0] * (np.arange(48) < 24)]))
    run(widget := dock("Segment"))
    for time in (1, 0):
        viewer.dims.set_current_step(0, time)
        settle()
        labels = viewer.layers[-1].data[time]
        assert widget.summary.title.value.endswith(f"at t={time}")
        assert_counts(widget, labels)
        means = [image.data[time][labels == label].mean() for label in np.unique(labels)]
        assert_shows(cells(widget.summary.table)["Mean"], means)


def test_the_choice_of_none_holds(viewer, widget, run):
    boxes = widget.mask, widget.inputs.channel_axis, widget.inputs.options.fields.edges
    for box in boxes:
        box.native.setCurrentIndex(1)
        box.native.setCurrentIndex(0)
        viewer.add_points(ndim=3)  # Each control is shown anew.
        assert box.value is None
    run(widget)
    assert widget.summary.result.data.all()


def test_evaluate_follows_a_run_into_an_earlier_layer(viewer, widget, dock, run):
    scoring, first = dock("Evaluate"), viewer.layers["a labels"]
    widget.scope.value = "Current slice"
    for _ in range(2):
        run(widget)
    assert scoring.result.value is not first
    widget.scope.value = "3-D"
    run(widget)
    assert scoring.result.value is first


def test_panels_and_exports_say_what_became_of_the_inputs(
    viewer, widget, dock, run, brain, tmp_path
):
    diagnostics, scoring = dock("Diagnostics"), dock("Evaluate")
    viewer.layers["a"].data = brain[0] + 1
    viewer.layers.remove("truth")
    viewer.add_labels(brain[1])
    run(scoring)
    said = [note.value for note in (widget.summary.warnings, scoring.warnings, diagnostics.hint)]
    for panel in (widget.summary, scoring):
        panel.export(tmp_path / "t.csv")
        said.append((tmp_path / "t.csv").read_text("utf-8-sig"))
    for text in said:
        assert "'a' has changed" in text
        assert "'truth', which has been deleted" in text
