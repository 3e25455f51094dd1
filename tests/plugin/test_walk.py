"""The main job, from opening a file to reading the score, in a real window."""

import nibabel as nib
import numpy as np
import pytest
from panels import drag
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_wrfcm.phantoms import brain_phantom
from napari_wrfcm.plugin.demo import show_demo

pytestmark = pytest.mark.window


@pytest.fixture(params=["generated", pytest.param("brainweb", marks=pytest.mark.public_data)])
def files(request, tmp_path):
    if request.param == "brainweb":
        folder = request.getfixturevalue("public_data") / "brainweb"
        return (
            folder / "t1_pn9_rf20_reconstructed.nii.gz",
            folder / "phantom_1.0mm_normal_crisp.nii.gz",
        )
    paths = tmp_path / "t1.nii.gz", tmp_path / "truth.nii.gz"
    for path, data in zip(paths, brain_phantom(), strict=True):
        nib.save(nib.Nifti1Image(data.T, np.eye(4)), path)
    return paths


def test_slice_by_slice_reaches_90_percent(viewer, dock, run, files):
    (image,) = viewer.open(files[0], plugin="napari-wrfcm")
    tissues = viewer.open(files[1], plugin="napari-wrfcm")[-1]
    if "pn9" not in image.name:
        run(dock("Simulate noise"))
        image = viewer.layers["t1 noisy"]
    segment = dock("Segment")
    segment.image.value, segment.classes.value, segment.mask.value = image, 3, tissues
    segment.scope.value = "Every slice"
    made = run(segment)
    assert viewer.layers[-1].metadata["wrfcm"]["parameters"]["slice_axis"] == 0
    assert viewer.layers[-1].metadata["wrfcm"]["parameters"]["bias_correction"]

    evaluate = dock("Evaluate")
    evaluate.truth.value = tissues
    print(made, run(evaluate))
    assert evaluate.verdict.agreement.accuracy >= 0.9
    assert (viewer.screenshot(flash=False)[..., :3] == (255, 0, 255)).all(axis=-1).any()


def test_a_patch_that_the_mouse_has_mended_stays_mended(viewer, dock, run, settle, files):
    (image,) = viewer.open(files[0], plugin="napari-wrfcm")
    tissues = viewer.open(files[1], plugin="napari-wrfcm")[-1]
    tissues.visible, truth, z = False, tissues.data, len(tissues.data) // 2
    # A shadow on the white matter, which is then taken for grey
    depth = ndimage.distance_transform_edt(truth[z] == 3)
    centre = z, *np.unravel_index(depth.argmax(), depth.shape)
    patch = (np.linalg.norm(np.indices(truth.shape).T - centre, axis=-1).T < 4) & (truth == 3)
    image.data = np.where(patch, 0.75 * image.data, image.data)
    segment = dock("Segment")
    segment.image.value, segment.classes.value, segment.mask.value = image, 3, tissues
    segment.scope.value = "Every slice"
    run(segment)
    viewer.dims.set_current_step(0, z)
    before = segment.summary.result.data.copy()
    assert (before[patch] == 3).mean() < 0.2

    table = segment.summary.table
    row = table.visualItemRect(table.item(2, 2)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=row)
    QTest.mouseClick(segment.brush.button.native, Qt.MouseButton.LeftButton)
    canvas = drag(viewer, [image.data_to_world(np.add(centre, (0, 0, x)))[1:] for x in (-1, 0, 1)])
    settle()
    mended = segment.summary.result.data.copy()
    assert (mended[patch] == 3).mean() > 0.8
    assert np.abs(np.argwhere(mended != before) - centre).max() < 12

    earlier = segment.summary.result.metadata["wrfcm_run"]
    QTest.keyClick(canvas, Qt.Key.Key_R, Qt.KeyboardModifier.ShiftModifier)
    settle()
    assert segment.summary.result.metadata["wrfcm_run"] is not earlier
    np.testing.assert_array_equal(segment.summary.result.data, mended)


def test_the_demo_scores_the_noisy_atlas(viewer):
    _, evaluate = show_demo(viewer, 10)
    assert evaluate.verdict.agreement.accuracy > 0.9
    assert "McGill" in viewer.layers["ICBM152"].metadata["citation"]


@pytest.mark.parametrize("sample", ["grey", "colour"])
def test_samples_need_no_choices(viewer, dock, run, sample):
    viewer.open_sample("napari-wrfcm", sample)
    noise, segment, evaluate = dock("Simulate noise"), dock("Segment"), dock("Evaluate")
    noise.keep_noise.value = True
    run(noise)
    clean, _, added, noisy = viewer.layers
    difference = noisy.data.astype(float) - clean.data
    np.testing.assert_array_equal(added.data, difference)
    assert segment.image.value is noisy
    run(segment)
    run(evaluate)
    assert evaluate.verdict.agreement.accuracy > 0.99


def test_keys_work_after_a_click_in_the_panel(viewer, dock, run, qtbot):
    viewer.open_sample("napari-wrfcm", "grey")
    segment = dock("Segment")
    segment.classes.value = 4
    run(segment)
    table, brush = segment.summary.table, segment.brush
    table.window().activateWindow()
    qtbot.waitUntil(table.isActiveWindow)
    name = table.visualItemRect(table.item(0, 1)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=name)
    for label, control in enumerate((table, brush.chosen.native), 2):
        control.setFocus()
        QTest.keyClick(control, Qt.Key.Key_N, Qt.KeyboardModifier.ShiftModifier)
        assert brush.chosen.value == label
    table.editItem(table.item(0, 1))  # While a name is typed, the keys are its letters.
    QTest.keyClicks(QApplication.focusWidget(), "NTC", Qt.KeyboardModifier.ShiftModifier)
    QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: table.item(0, 1).text() == "NTC")
    assert (brush.chosen.value, brush.in_hand) == (3, None)
