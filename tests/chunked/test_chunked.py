import os
import shutil
import signal

import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import LocalCluster

from napari_wrfcm import add_noise, open_segmentation, segment, segment_chunked
from napari_wrfcm.chunked import job, plan
from napari_wrfcm.io.images import read_image
from napari_wrfcm.phantoms import brain_phantom, colour_phantom, flat_phantom


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(plan, "CHUNK_PIXELS", 2**14)


def stop_halfway(stage, done):
    if stage == "Labelling" and done > 0.5:
        raise KeyboardInterrupt


def cases():
    clean, truth = brain_phantom((50, 60, 50))
    brain, masked = add_noise(clean, rician=16), {"mask": truth, "bias_correction": True}
    mixed = {"poisson": True, "gaussian": 30, "impulse": 0.2}
    yield brain, 3, masked
    yield brain, 3, masked | {"slice_axis": 1, "seeds": truth * (np.arange(50) == 25)}
    yield brain, 3, masked | {"priors": 0.1 + np.stack([truth == k for k in (3, 1, 2)])}
    yield brain * (truth > 0), 4, {}
    yield add_noise(flat_phantom(6, 400)[0], **mixed), 6, {}
    yield add_noise(colour_phantom()[0], **mixed), 4, {"channel_axis": -1, "color_space": "lab"}


@pytest.mark.parametrize(("image", "classes", "arguments"), list(cases()))
def test_no_seams(tmp_path, image, classes, arguments):
    expected = segment(image, classes, **arguments)
    lazy = {k: da.from_array(v, 23) if np.ndim(v) else v for k, v in arguments.items()}
    result = segment_chunked(da.from_array(image, 37), tmp_path / "out.zarr", classes, **lazy)
    assert result.labels.nchunks > 4
    assert (result.labels[:] == expected.labels).mean() >= 0.9999
    assert np.abs(result.residual[:] - expected.residual).mean() < 0.05
    assert result.class_sizes == np.bincount(result.labels[:].ravel())[1:].tolist()
    assert (result.parameters, result.warnings) == (expected.parameters, expected.warnings)


def test_an_image_that_is_sampled_gets_the_same_model(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "CHUNK_PIXELS", 2**19)
    image = add_noise(brain_phantom((100, 128, 128))[0], rician=16)
    result = segment_chunked(zarr.array(image, chunks=(32, 50, 50)), tmp_path / "o.zarr", 4)
    assert (result.labels[:] == segment(image, 4).labels).mean() >= 0.9999


def test_an_interrupted_job_is_unfinished_and_resumes(tmp_path, brain, monkeypatch):
    store = tmp_path / "out.zarr"
    with pytest.raises(KeyboardInterrupt):
        segment_chunked(brain[0], store, progress=stop_halfway)
    assert not store.exists()
    for path in (store, tmp_path / "out.zarr.partial"):
        with pytest.raises(ValueError, match="unfinished"):
            open_segmentation(path)
    with pytest.raises(ValueError, match="other data or settings"):
        segment_chunked(brain[0], store, 3)

    solved, solve = [], job.solve_patch
    monkeypatch.setattr(job, "solve_patch", lambda *a: solved.append(a) or solve(*a))
    result = segment_chunked(brain[0], store)
    assert len(solved) <= result.labels.nchunks / 2
    assert (result.labels[:] == segment(brain[0]).labels).mean() >= 0.9999
    assert list(tmp_path.iterdir()) == [store]


def test_only_our_own_store_is_overwritten_and_only_when_asked(tmp_path, flat):
    store = tmp_path / "out.zarr"
    segment_chunked(flat[0], store, 4)
    with pytest.raises(ValueError, match="exists"):
        segment_chunked(flat[0], store, 3)
    with pytest.raises(KeyboardInterrupt):
        segment_chunked(flat[0], store, 3, overwrite=True, progress=stop_halfway)
    assert len(open_segmentation(store).prototypes) == 4
    assert len(segment_chunked(flat[0], store, 3, overwrite=True).prototypes) == 3
    with pytest.raises(ValueError, match="not a result"):
        segment_chunked(flat[0], tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="Only the method 'wrfcm'"):
        segment_chunked(flat[0], tmp_path / "b.zarr", method="fcm")


def test_opens_a_version_1_store(tmp_path):
    facts = {"version": 1, "prototypes": [[1], [9]], "n_iter": 3, "converged": True}
    facts |= {"parameters": {"n_classes": 2}, "class_sizes": [1, 1]}
    group = zarr.open_group(tmp_path, mode="w", attributes={"napari-wrfcm": facts})
    group["labels"], group["residual"] = np.uint8([[1, 2]]), np.float32([[0.5, 0]])
    result = open_segmentation(tmp_path)
    assert (result.labels[0, 1], result.residual[0, 0], result.prototypes[1, 0]) == (2, 0.5, 9)
    assert result.warnings == []
    np.testing.assert_array_equal(read_image(tmp_path).data, [[1, 2]])


def test_an_unfinished_version_1_store_resumes(tmp_path, brain):
    store, work = tmp_path / "out.zarr", tmp_path / "out.zarr.partial"
    with pytest.raises(KeyboardInterrupt):
        segment_chunked(brain[0], store, progress=stop_halfway)
    (work / "labels/classes/0").rename(work / "old")
    shutil.rmtree(work / "labels")
    (work / "old").rename(work / "labels")
    group = zarr.open_group(work)
    group.attrs["napari-wrfcm"] |= {"version": 1}
    assert (segment_chunked(brain[0], store).labels[:] == segment(brain[0]).labels).mean() >= 0.9999


def test_what_an_interrupted_clean_up_left_does_not_block(tmp_path, flat):
    segment_chunked(flat[0], store := tmp_path / "out.zarr", 4)
    shutil.copytree(store, tmp_path / "out.zarr.replaced")
    assert len(segment_chunked(flat[0], store, 3, overwrite=True).prototypes) == 3
    assert list(tmp_path.iterdir()) == [store]


def test_a_relative_input_on_a_cluster_is_found_or_refused(tmp_path, flat, monkeypatch):
    zarr.create_array(tmp_path / "in.zarr", data=flat[0])
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        monkeypatch.chdir(tmp_path)
        source, address = zarr.open_array("in.zarr"), cluster.scheduler_address
        result = segment_chunked(source, "a.zarr", scheduler=address)
        with pytest.raises(ValueError, match="does not read the same input"):
            segment_chunked(da.from_zarr(source), "b.zarr", scheduler=address)
    np.testing.assert_array_equal(result.labels[:], segment(flat[0]).labels)


def test_a_cluster_survives_a_killed_worker(tmp_path, brain):
    source = zarr.create_array(tmp_path / "in.zarr", data=brain[0], chunks=(16, 16, 16))
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        cluster.get_client() as client,
    ):
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill_one(stage, _):
            if stage == "Labelling" and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        result = segment_chunked(
            source, tmp_path / "out.zarr", scheduler=cluster.scheduler_address, progress=kill_one
        )
    assert not victims
    assert (result.labels[:] == segment(brain[0]).labels).mean() >= 0.9999


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_ome_zarr_axes(tmp_path, zarr_format):
    kinds = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
    pyramid = {
        "axes": [
            {"name": name, "type": kind, "unit": "micrometer"} for name, kind in kinds.items()
        ],
        "datasets": [
            {
                "path": "s0",
                "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 3, 0.5, 0.5]}],
            }
        ],
    }
    attributes = (
        {"multiscales": [pyramid]} if zarr_format == 2 else {"ome": {"multiscales": [pyramid]}}
    )
    group = zarr.open_group(tmp_path, mode="w", zarr_format=zarr_format, attributes=attributes)
    group.create_array("s0", shape=(1, 2, 3, 4, 5), dtype="u2")
    image = read_image(tmp_path)
    assert (image.axes, image.space.spacing.tolist()) == ("tczyx", [3, 0.5, 0.5])
    assert isinstance(image.data, da.Array)
