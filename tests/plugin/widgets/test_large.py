"""Lazy results, and writing them to Zarr."""

import threading

import dask.array as da
import numpy as np
import pytest
from commands import table
from distributed import LocalCluster
from napari.settings import get_settings
from panels import cells

from napari_wrfcm import open_segmentation, segment
from napari_wrfcm.chunked import job, lazy, plan
from napari_wrfcm.plugin.widgets.segment import lazy_job


@pytest.fixture(autouse=True)
def _small_is_large(monkeypatch):
    monkeypatch.setattr(lazy_job, "LARGEST_IN_MEMORY", 1000)
    monkeypatch.setattr(lazy_job, "THUMBNAIL", 1000)
    monkeypatch.setattr(plan, "CHUNK_PIXELS", 2**14)


@pytest.fixture
def widget(viewer, dock, brain):
    viewer.add_image(da.from_array(brain[0], 20), name="a", scale=(2, 2, 2), units=("mm",) * 3)
    yield dock("Segment")
    viewer.layers.clear()


@pytest.fixture
def write(widget, settle, tmp_path):
    def write(name="out"):
        widget.write_to_zarr(tmp_path / name)
        settle()
        return widget.runner.message.value

    return write


@pytest.mark.parametrize("pyramid", [False, True])
@pytest.mark.window
def test_a_huge_lazy_layer_gives_a_lazy_result(viewer, dock, run, brain, pyramid):
    data = da.from_array(brain[0], 20)
    viewer.add_image([data, data[::2, ::2, ::2]] if pyramid else data)
    mask = viewer.add_labels(brain[1])
    widget = dock("Segment")
    widget.classes.value, widget.mask.value, widget.bias.value = 3, mask, True
    assert "Made" in run(widget)
    full, small = viewer.layers[-1].data
    assert isinstance(full, da.Array)
    expected = segment(brain[0], 3, mask=brain[1], bias_correction=True).labels
    assert (full.compute() == expected).mean() > 0.999
    assert (small.compute() == expected[:: 1 + pyramid, ::2, ::2]).mean() > 0.95
    viewer.layers.clear()


@pytest.mark.window
def test_the_window_never_waits_for_a_chunk(viewer, widget, run, qtbot, monkeypatch):
    may_solve, solve, waited_in_vain = threading.Event(), lazy.solve_tile, []

    def held_back(*arguments):
        if "a residual" in viewer.layers and not may_solve.wait(20):
            waited_in_vain.append(True)
            may_solve.set()
        return solve(*arguments)

    monkeypatch.setattr(lazy, "solve_tile", held_back)
    run(widget)
    viewer.dims.set_current_step(0, 9)
    viewer.scene.camera.zoom *= 3
    viewer.layers["a residual"].visible = True
    qtbot.wait(50)
    labels = viewer.layers["a labels"]
    assert not labels.loaded
    may_solve.set()
    qtbot.waitUntil(lambda: labels.loaded, timeout=60_000)
    assert not waited_in_vain
    assert labels.get_value((9, 28, 24)) is not None
    assert labels.thumbnail[..., :3].any()


@pytest.mark.parametrize("was_on", [False, True])
def test_the_preference_is_left_as_it_was(viewer, widget, run, was_on):
    (settings := get_settings()).experimental.async_ = was_on
    changes = []
    settings.events.changed.connect(lambda event: changes.append(event.value))
    for _ in range(2):
        run(widget)
        assert settings.experimental.async_
    assert not changes  # Each would be saved.
    del viewer.layers[1:]
    assert settings.experimental.async_ == was_on


@pytest.mark.parametrize("where", ["here", "cluster"])
def test_a_written_result_is_shown_from_its_store(viewer, widget, write, brain, tmp_path, where):
    if where == "here":
        assert "Made" in write()
    else:
        with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
            widget.storing.cluster.value = cluster.scheduler_address
            assert "Made" in write()
    stored = open_segmentation(tmp_path / "out.zarr")
    assert (stored.labels[:] == segment(brain[0]).labels).mean() > 0.999
    assert stored.parameters["spacing"] == [2, 2, 2]
    np.testing.assert_array_equal(viewer.layers["a labels"].data[0], stored.labels)
    np.testing.assert_array_equal(viewer.layers["a residual"].data[0], stored.residual)
    volumes = list(map(float, cells(widget.summary.table)["Volume ml"]))
    assert volumes == pytest.approx(np.bincount(stored.labels[:].ravel())[1:] * 0.008, abs=0.06)
    assert "out.zarr" in widget.summary.facts.value


def test_cancel_and_resume(viewer, widget, write, qtbot, tmp_path, monkeypatch):
    may_go_on, solve, solved = threading.Event(), job.solve_patch, []

    def held_back(model, patch, outer, tile):
        if solved:
            may_go_on.wait(60)
        solved.append(str(tile))
        return solve(model, patch, outer, tile)

    monkeypatch.setattr(job, "solve_patch", held_back)
    widget.write_to_zarr(tmp_path / "out.zarr")
    qtbot.waitUntil(lambda: widget.runner.bar.native.format() == "Labelling", timeout=60_000)
    assert 0 < widget.runner.bar.value < 100
    widget.runner.cancel_button.native.click()
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["out.zarr.partial"]
    assert len(viewer.layers) == 1
    assert widget.storing.suggestion("a") == tmp_path / "out.zarr"
    threading.Timer(1, may_go_on.set).start()  # The cancelled run still holds the store.
    assert "Made" in write()
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr"]
    assert len(set(solved)) == len(solved) > 4
    assert open_segmentation(tmp_path / "out.zarr").labels[:].all()


def test_cancel_works_while_a_cluster_has_no_worker(widget, write, qtbot, tmp_path):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        widget.storing.cluster.value = cluster.scheduler_address
        widget.write_to_zarr(tmp_path / "out.zarr")
        qtbot.waitUntil(lambda: widget.runner.bar.native.format() == "Labelling", timeout=60_000)
        widget.runner.cancel_button.native.click()
        widget.storing.cluster.value = ""
        assert "Made" in write()


def test_a_store_is_replaced_only_on_request(viewer, widget, write, tmp_path):
    write()
    viewer.layers[-1].name = "read from the old store"
    widget.classes.value = 2
    assert "tick 'Replace" in write()
    assert len(open_segmentation(tmp_path / "out.zarr").prototypes) == 4
    widget.storing.overwrite.value = True
    assert "Made" in write()
    assert len(open_segmentation(tmp_path / "out.zarr").prototypes) == 2
    assert [layer.name for layer in viewer.layers] == ["a", "a residual", "a labels"]


def test_a_series_has_figures_once_it_is_written(viewer, widget, run, write, settle, tmp_path):
    viewer.layers[0].axis_labels = "t", "y", "x"
    run(widget)
    with pytest.raises(ValueError, match="no figures"):
        widget.summary.export(tmp_path / "a.csv")
    write()
    widget.summary.export(tmp_path / "a.csv")
    settle()
    frames = open_segmentation(tmp_path / "out.zarr").labels[:]
    areas = [4 * np.count_nonzero(frame == label) for frame in frames for label in (1, 2, 3, 4)]
    assert [float(row["Area mm²"]) for row in table(tmp_path / "a.csv")] == pytest.approx(areas)


def test_a_colour_picture_in_memory_is_written_too(viewer, widget, write, tmp_path):
    image, _ = viewer.open_sample("napari-wrfcm", "colour")
    assert "Made" in write()
    expected = segment(image.data, channel_axis=-1).labels
    assert (open_segmentation(tmp_path / "out.zarr").labels[:] == expected).mean() > 0.999
