import nibabel as nib
import numpy as np
import pytest
import tifffile
from dicoms import save_series
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_wrfcm.plugin.layers.adapter import image_of

TRUTH = np.broadcast_to(np.uint8(np.arange(40) // 20 + 1), (6, 40, 40))
STACK = np.uint8(np.random.default_rng(0).normal(70.0 * TRUTH, 5))


@pytest.fixture
def segmented(viewer, dock, run):

    def segmented(image, mask=None):
        widget = dock("Segment")
        widget.image.value, widget.mask.value, widget.classes.value = image, mask, 2
        assert "Made" in run(widget)
        return viewer.layers[f"{image.name} labels"].data, widget.summary

    return segmented


def test_a_mask_counts_where_it_is_shown(viewer, segmented):
    image = viewer.add_image(STACK, scale=(2, 1, 1), units="um")
    mask = viewer.add_labels(np.ones((3, 10, 20), np.uint8), scale=(2000, 2000, 2000), units="nm")
    mask.translate = (2000, 10_500, 500)
    labels, summary = segmented(image, mask)
    np.testing.assert_array_equal(labels[1:4, 10:30], TRUTH[1:4, 10:30])
    assert np.count_nonzero(labels) == 3 * 20 * 40
    assert "resampled" in summary.warnings.value


def test_a_probability_layer_is_cut_in_half(viewer, segmented):
    inside = np.indices(STACK.shape)[1] < 22
    mask = viewer.add_image(ndimage.gaussian_filter(inside * 1.0, 2))
    labels, summary = segmented(viewer.add_image(STACK), mask)
    np.testing.assert_array_equal(labels, TRUTH * inside)
    assert "not binary" in summary.warnings.value


def test_files_of_different_tilt_meet_in_the_scanners_space(viewer, segmented, tmp_path):
    tilted = nib.affines.from_matvec(Rotation.from_euler("z", 0.3).as_matrix(), (4, -5, 0))
    mask = nib.Nifti1Image(np.pad(np.ones((20, 9, 6), np.uint8), [(9, 9), (9, 9), (0, 0)]), tilted)
    mask.to_filename(tmp_path / "mask.nii")
    nib.Nifti1Image(STACK.T, np.diag([1, 1, 1.01, 1])).to_filename(tmp_path / "a.nii")
    labels, _ = segmented(
        *viewer.open([tmp_path / "a.nii", tmp_path / "mask.nii"], plugin="napari-wrfcm")
    )
    indices = nib.affines.apply_affine(np.linalg.inv(tilted), np.indices(STACK.T.shape).T).T
    expected = ndimage.map_coordinates(mask.get_fdata(), indices, order=0, mode="grid-constant")
    np.testing.assert_array_equal(labels[:, ::-1].T > 0, expected)


def test_a_tiff_from_naparis_reader_has_its_channels_and_sizes(
    viewer, dock, run, segmented, tmp_path
):
    metadata = {"axes": "CZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.stack([STACK, 255 - STACK]), metadata=metadata)
    (image,) = viewer.open(tmp_path / "a.ome.tif")
    run(dock("Simulate noise"))
    for layer in (image, viewer.layers[-1]):
        labels, summary = segmented(layer)
        assert labels.shape == TRUTH.shape
        assert summary.table.rows[0]["Volume µm³"] == pytest.approx(np.sum(labels == 1) / 2)
    image.scale = (1, 5, 1, 1)
    assert image_of(image).space.spacing.tolist() == [5, 1, 1]


def test_a_tiffs_fourth_band_and_no_data_hold_in_a_layer(viewer, segmented, tmp_path):
    bands = np.dstack([np.full((40, 40, 3), 9, np.uint8), STACK[0]])
    bands[:7] = 0
    options = {"photometric": "rgb", "extrasamples": [0], "extratags": [(42113, "s", 0, "0")]}
    tifffile.imwrite(tmp_path / "a.tif", bands, **options)
    labels, _ = segmented(viewer.open(tmp_path / "a.tif")[0])
    np.testing.assert_array_equal(labels, TRUTH[0] * (np.arange(40) >= 7)[:, None])


def test_evaluate_places_and_merges_a_truth(viewer, dock, run):
    result = viewer.add_labels(TRUTH, scale=(2, 2, 2))
    truth = viewer.add_labels((TRUTH + np.uint8(np.arange(40) % 2 * 10))[..., 6:], scale=(2, 2, 2))
    truth.translate = (0, 0, 12)
    widget = dock("Evaluate")
    widget.result.value, widget.truth.value, widget.merge.value = result, truth, "1+11, 2+12"
    run(widget)
    assert widget.verdict.agreement.accuracy == 34 / 40  # Beyond its edge the truth is empty.
    assert widget.verdict.agreement.scores.confusion.sum() == TRUTH.size


def test_a_dicom_folder_opens_as_its_series(viewer, tmp_path):
    save_series(tmp_path / "visit", STACK, name="a{}")
    save_series(tmp_path / "visit", STACK[:3], name="b{}", number=2)
    layers = viewer.open(tmp_path / "visit", plugin="napari-wrfcm")
    assert [(x.name, len(x.data)) for x in layers] == [("visit_series1", 6), ("visit_series2", 3)]
    assert layers[0].scale.tolist() == [3, 2, 1]


@pytest.mark.window
def test_the_save_dialog_needs_no_ending_and_keeps_the_affine(viewer, tmp_path, monkeypatch):
    affine = np.array([[5, 0, 0, 1], [0, 1.6, -1.2, 2], [0, 1.2, 1.6, 3], [0, 0, 0, 1]])
    layer = viewer.add_labels(TRUTH, affine=affine)

    def choose(*_, filter, **__):
        return str(tmp_path / "a.1"), next(one for one in filter.split(";;") if "NIfTI" in one)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
    monkeypatch.setattr("napari._qt.qt_viewer.update_save_history", lambda _: None)
    viewer.window._qt_viewer._save_layers_dialog(selected=True)
    saved = nib.load(tmp_path / "a.1.nii.gz")
    np.testing.assert_array_equal(saved.get_fdata().T, TRUTH)
    superior, posterior, right = layer.data_to_world((1, 2, 3))
    assert saved.affine @ (3, 2, 1, 1) == pytest.approx((right, -posterior, superior, 1), abs=1e-5)
    with pytest.raises(OSError, match="exists"):
        viewer.window._qt_viewer._save_layers_dialog(selected=True)
