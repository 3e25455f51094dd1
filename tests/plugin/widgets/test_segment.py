import threading

import dask.array as da
import nibabel as nib
import numpy as np
import pytest
from typer.testing import CliRunner

from napari_wrfcm import METHODS, add_noise, segment
from napari_wrfcm.cli import app
from napari_wrfcm.phantoms import colour_phantom
from napari_wrfcm.plugin.layers.metadata import RECORD
from napari_wrfcm.plugin.toolkit.words import in_panel_words
from napari_wrfcm.plugin.widgets.segment import job as segment_job
from napari_wrfcm.plugin.widgets.segment import widget as segment_widget

PLACE = {
    "scale": (2, 0.5, 0.5),
    "translate": (4, -7, 9),
    "rotate": 20,
    "shear": (0, 0, 0.2),
    "affine": [[1, 0, 0, 2], [0, 1, 0, 3], [0, 0, 2, 4], [0, 0, 0, 1]],
    "units": ("um",) * 3,
    "axis_labels": ("d", "v", "h"),
}


@pytest.fixture
def held(monkeypatch):
    """Keep a job in mid-run until it is cancelled, and tell when it has started and ended."""
    started, ended = threading.Event(), threading.Event()

    def endless(request, progress):
        started.set()
        try:
            while not ended.wait(0.01):
                progress("Working", 0.5)
        finally:
            ended.set()

    monkeypatch.setattr(segment_job, "fulfil", endless)
    yield started, ended
    ended.set()


def test_warnings_are_shown_until_the_result_is_sound(viewer, dock, run, flat):
    viewer.add_image(flat[0], name="a")
    widget = dock("Segment")
    widget.classes.value = 5
    run(widget)
    [warning] = viewer.layers["a labels"].metadata[RECORD]["warnings"]
    assert widget.summary.warnings.native.isVisible()
    assert in_panel_words(warning) in widget.summary.warnings.value
    widget.classes.value = 4
    run(widget)
    assert not widget.summary.warnings.native.isVisible()


@pytest.mark.window
def test_outputs_sit_on_their_source(viewer, dock, run, brain):
    image = viewer.add_image(brain[0], name="a", **PLACE)
    widget = dock("Segment")
    widget.bias.value = True
    for box in widget.extras.values():
        box.value = True
    run(widget)
    assert len(viewer.layers) == 10
    for layer in viewer.layers[1:]:
        point = (1,) * (layer.ndim - 3) + (3, 5, 7)
        assert layer.data_to_world(point)[-3:] == pytest.approx(image.data_to_world(point[-3:]))
        assert (layer.units[-3:], layer.axis_labels[-3:]) == (image.units, image.axis_labels)
    edges = np.subtract(
        [image.data_to_world(step) for step in np.eye(3)], image.data_to_world((0, 0, 0))
    )
    expected = segment(brain[0], spacing=np.linalg.norm(edges, axis=1), bias_correction=True)
    np.testing.assert_array_equal(viewer.layers["a labels"].data, expected.labels, strict=True)
    assert sum(viewer.layers["a residual"].contrast_limits) == 0
    second, first = np.sort(expected.memberships, axis=0)[-2:]
    np.testing.assert_allclose(viewer.layers["a uncertainty"].data, second / first, atol=1e-6)
    size = np.count_nonzero(expected.labels == 1)
    assert widget.summary.table.rows[0]["Volume µm³"] == pytest.approx(
        size
    )  # The affine doubles x.
    assert "The noise has a standard deviation of" in widget.summary.facts.value


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_current_slice_in_any_plane(viewer, dock, run, brain, order):
    image = viewer.add_image(brain[0], scale=(2, 2, 2), translate=(4, -7, 9))
    viewer.dims.order = order
    viewer.dims.set_current_step(order[0], 17)
    widget = dock("Segment")
    widget.scope.value = "Current slice"
    run(widget)
    labels = viewer.layers[-1]
    np.testing.assert_array_equal(
        labels.data.squeeze(), segment(brain[0].take(17, order[0])).labels
    )
    assert labels.data_to_world((0, 0, 0)) == image.data_to_world(17 * np.eye(3)[order[0]])


@pytest.mark.parametrize("axis", [0, 1])
def test_explicit_channel_axis(viewer, dock, run, brain, axis):
    data = np.stack([brain[0], -brain[0] / 2], axis=axis)
    scale = np.insert([2, 0.5, 0.5], axis, 1)
    viewer.add_image(data, scale=scale)
    mask = viewer.add_labels(brain[1])
    widget = dock("Segment")
    widget.inputs.channel_axis.value, widget.mask.value = axis, mask
    run(widget)
    residual, labels = viewer.layers[-2:]
    expected = segment(data, channel_axis=axis, mask=brain[1], spacing=(2, 0.5, 0.5))
    np.testing.assert_array_equal(residual.data, expected.residual)
    np.testing.assert_array_equal(labels.data[:, 1] if axis else labels.data, expected.labels)
    assert labels.scale.tolist() == scale[1 - axis :].tolist()


def test_layers_as_channels(viewer, dock, run, brain):
    first, second = viewer.add_image(brain[0]), viewer.add_image(add_noise(brain[0], gaussian=9))
    widget = dock("Segment")
    widget.image.value = first
    widget.inputs.more_channels.value = [second]
    run(widget)
    expected = segment(np.stack([first.data, second.data]), channel_axis=0)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected.labels)


@pytest.mark.window
def test_rgba_is_clustered_where_it_is_opaque(viewer, dock, run):
    image, truth = colour_phantom(64)
    viewer.add_image(np.dstack([add_noise(image, gaussian=9), np.uint8(255) * (truth > 1)]))
    widget = dock("Segment")
    widget.extras["denoised"].value = True
    run(widget)
    assert viewer.dims.ndim == 2
    assert viewer.layers[-1].metadata["wrfcm"]["parameters"]["color_space"] == "native"
    viewer.layers[0].visible = viewer.layers[-1].visible = False
    screen = viewer.screenshot(flash=False)[..., :3].astype(int)
    assert (np.abs(screen - image[truth == 2][0]).max(axis=-1) < 6).mean() > 0.03
    np.testing.assert_array_equal(viewer.layers[-1].data > 0, truth > 1)


def test_time_series_of_volumes(viewer, dock, run, brain):
    viewer.add_image(np.stack([brain[0]] * 2))
    mask = viewer.add_labels(brain[1])
    widget = dock("Segment")
    widget.classes.value, widget.mask.value = 3, mask
    run(widget)
    assert viewer.layers[-1].data.shape == (2, *brain[0].shape)
    assert (viewer.layers[-1].data == brain[1]).mean() > 0.95


def test_lazy_multiscale_is_segmented_at_full_resolution(viewer, dock, run, flat):
    viewer.add_image([da.from_array(flat[0][::step, ::step], 32) for step in (1, 2)])
    run(dock("Segment"))
    np.testing.assert_array_equal(viewer.layers[-1].data, segment(flat[0]).labels)


def test_running_again_updates_but_spares_what_the_user_made(viewer, dock, run, flat):
    image = viewer.add_image(flat[0])
    widget = dock("Segment")
    run(widget)
    labels = viewer.layers[-1]
    image.name, widget.classes.value = "renamed", 3
    run(widget)
    assert (len(viewer.layers), labels.data.max()) == (3, 3)
    labels.paint((5, 5), 9)
    widget.classes.value = 4
    assert f"your edits stay in '{labels.name}'" in run(widget)
    assert (len(viewer.layers), labels.data[5, 5], viewer.layers[-1].data.max()) == (4, 9, 4)
    viewer.layers[-1].name, widget.classes.value = "mine", 2
    run(widget)
    assert viewer.layers["mine"].data.max() == 4
    viewer.layers.pop()
    assert "Made" in run(widget)


def test_labels_in_use_as_the_mask_are_not_overwritten(viewer, dock, run, flat):
    viewer.add_image(flat[0])
    widget = dock("Segment")
    run(widget)
    widget.mask.value, widget.classes.value = viewer.layers[-1], 2
    run(widget)
    assert widget.mask.value.data.max() == 4


def test_saved_settings_load_and_give_the_command_line_the_same_labels(
    viewer, dock, run, brain, tmp_path
):
    nib.save(nib.Nifti1Image(brain[0].T, np.diag([1, -1.2, 2, 1])), path := tmp_path / "a.nii")
    viewer.open(path, plugin="napari-wrfcm")
    viewer.dims.order = (1, 0, 2)
    widget = dock("Segment")
    widget.scope.value, widget.inputs.method.value = "Every slice", "wrfcm-paper"
    widget.inputs.options.fields.phi.value = "2.5"
    widget.saving.save(saved := tmp_path / "p.json")
    settings = widget.settings()
    widget.reset()
    viewer.dims.order = (0, 1, 2)
    assert (widget.settings().method, widget.settings().options) == ("wrfcm", {})
    widget.saving.load(saved)
    assert widget.settings() == settings

    run(widget)
    viewer.layers[-1].save(str(tmp_path / "widget.nii"), plugin="napari-wrfcm")
    CliRunner().invoke(app, ["segment", str(path), "-p", str(saved), "-o", str(tmp_path)])
    files = (nib.load(tmp_path / name).get_fdata() for name in ("widget.nii", "a_labels.nii.gz"))
    np.testing.assert_array_equal(*files)


def test_only_the_methods_own_options_show(dock):
    widget = dock("Segment")
    assert not widget.advanced.isExpanded()
    for name, method in METHODS.items():
        widget.inputs.method.value = name
        assert [field.name for field in widget.inputs.options.fields] == list(method.options())
        assert all(field.tooltip for field in widget.inputs.options.fields)


def test_bad_input_ends_in_a_message(viewer, dock, run, flat):
    widget = dock("Segment")
    assert "Open an image" in run(widget)
    image = viewer.add_image(np.zeros((128, 128)))
    assert "constant" in run(widget)
    image.data = flat[0]
    widget.mask.value = viewer.add_labels(np.zeros((128, 128), np.uint8))
    assert "mask is empty" in run(widget)
    widget.mask.value = viewer.add_labels(np.ones((9, 9), np.uint8))
    assert "shape (9, 9)" in run(widget)
    widget.inputs.options.fields.m.value = "one"
    assert "Fuzziness must be" in run(widget)


@pytest.mark.parametrize("error", [RuntimeError, NotImplementedError, MemoryError])
def test_an_unexpected_error_is_shown_and_frees_the_button(
    viewer, dock, run, flat, monkeypatch, error
):
    def fail(*_, **__):
        raise error("memory")

    monkeypatch.setattr(segment_job, "fulfil", fail)
    viewer.add_image(flat[0])
    assert "memory" in run(dock("Segment"))


@pytest.mark.parametrize("how", ["cancel", "delete", "close"])
@pytest.mark.window
def test_a_run_can_be_stopped(viewer, dock, flat, held, qtbot, how):
    viewer.add_image(flat[0])
    widget, (started, ended) = dock("Segment"), held
    widget.run()
    qtbot.waitUntil(lambda: started.is_set() and widget.runner.bar.value == 50)
    assert not widget.run_button.enabled
    {
        "cancel": widget.runner.cancel_button.native.click,
        "delete": viewer.layers.pop,
        "close": viewer.close,
    }[how]()
    qtbot.waitUntil(ended.is_set)
    assert len(viewer.layers) == (how == "cancel")
    if how != "close":
        assert "ancelled" in widget.runner.message.value
        assert widget.run_button.enabled


def test_compiling_starts_off_the_gui_thread(dock, monkeypatch, qtbot):
    threads = []
    monkeypatch.setattr(
        segment_widget, "warm_up", lambda: threads.append(threading.current_thread())
    )
    dock("Segment")
    qtbot.waitUntil(lambda: bool(threads))
    assert threads != [threading.main_thread()]
