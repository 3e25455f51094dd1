import nibabel as nib
import numpy as np
import pytest
from qtpy.QtCore import QTimer

from napari_wrfcm.plugin.layers.brainweb_dialog import BrainwebDialog
from napari_wrfcm.plugin.layers.reader import get_reader

SWAPPED_AND_TILTED = np.array([[0, 0.1, -2, 30], [1, 0, 0, -5], [0, 1.5, 0.1, 8], [0, 0, 0, 1]])


@pytest.fixture
def source(viewer, tmp_path, brain):
    nib.save(nib.Nifti1Image(brain[0], SWAPPED_AND_TILTED), path := tmp_path / "a.nii.gz")
    return viewer.open(path.rename(tmp_path / "A.NII.GZ"), plugin="napari-wrfcm")[0]


def saved(layer, tmp_path):
    layer.save(str(tmp_path / "out.nii.gz"), plugin="napari-wrfcm")
    return nib.load(tmp_path / "out.nii.gz")


def test_claims_only_its_own_endings():
    assert all(get_reader(name) for name in ("a.nii", "a.1.RAWB.gz", "a.mnc (1).gz"))
    assert not any(get_reader(name) for name in ("a.jpg", "a.gz", "a.tar.gz", "nii"))


def test_results_save_on_the_files_own_grid(viewer, dock, run, source, brain, tmp_path):
    widget = dock("Segment")
    widget.extras["denoised"].value = widget.extras["memberships"].value = True
    run(widget)
    residual, denoised, *memberships = (
        saved(viewer.layers[f"A {role}"], tmp_path).get_fdata()
        for role in ("residual", "denoised", *(f"membership {i}" for i in range(1, 5)))
    )
    np.testing.assert_allclose(residual + denoised, brain[0], atol=1e-4)
    labels = saved(viewer.layers["A labels"], tmp_path)
    np.testing.assert_array_equal(labels.get_fdata(), np.argmax(memberships, axis=0) + 1)
    np.testing.assert_allclose(labels.affine, SWAPPED_AND_TILTED, atol=1e-6)
    assert labels.get_data_dtype() == np.uint8

    widget.scope.value = "Current slice"
    run(widget)
    single = saved(viewer.layers[-1], tmp_path).get_fdata()
    assert np.flatnonzero(single.any(axis=(0, 2))).tolist() == [viewer.dims.current_step[-3]]


def test_a_painted_layer_saves_on_the_grid_under_it(viewer, source, brain, tmp_path):
    viewer._new_labels()
    viewer.layers[-1].data[source.data > 150] = 1
    image = saved(viewer.layers[-1], tmp_path)
    np.testing.assert_array_equal(image.get_fdata(), brain[0] > 150)
    np.testing.assert_allclose(image.affine, SWAPPED_AND_TILTED, atol=1e-6)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_layer_of_no_file_comes_back_where_it_was(viewer, brain, tmp_path, ndim):
    data = brain[1] if ndim == 3 else brain[1][20]
    layer = viewer.add_labels(
        data, scale=(3, 2, 1)[-ndim:], translate=(7, 8, 9)[-ndim:], units=("mm",) * ndim
    )
    saved(layer, tmp_path)
    (again,) = viewer.open(tmp_path / "out.nii.gz", plugin="napari-wrfcm")
    np.testing.assert_array_equal(again.data.squeeze(), data)
    np.testing.assert_allclose(again.extent.world[:, -ndim:], layer.extent.world)


@pytest.mark.window
def test_every_public_file_opens_or_is_refused_with_a_remedy(viewer, public_data):
    refused = {}
    for path in sorted([*public_data.glob("formats/*"), *public_data.glob("brainweb-files/*")]):
        try:
            layers = viewer.open(path, plugin="napari-wrfcm")
        except ValueError as error:
            refused[path.name] = str(error)
            continue
        assert [type(layer).__name__ for layer in layers] == (
            ["Labels"] * 2 if "crisp" in path.name else ["Image"]
        )
        assert str(viewer.layers.extent.units[-1]) == "millimeter"
        viewer.dims.roll()
        viewer.screenshot(flash=False)
        viewer.layers.clear()
    assert refused.keys() == {"analyze.hdr", "mask_2mm.rawb.gz"}
    assert "analyze.img, is missing" in refused["analyze.hdr"]
    assert "give its shape" in refused["mask_2mm.rawb.gz"]


def test_the_brainweb_sample_comes_with_its_tissues(viewer, brainweb_site):
    _, phantom, tissues = viewer.open_sample("napari-wrfcm", "brainweb", modality="T2")
    assert phantom.data[:10, 0, 0].tolist() == list(range(10))
    assert tissues.data[:10, 0, 0].tolist() == [0, 1, 2, 3, 0, 0, 0, 0, 2, 0]


def test_the_brainweb_dialog_shows_a_failure_and_can_try_again(qtbot, brainweb_site):
    dialog = BrainwebDialog(None)
    dialog.choice[1].value, brainweb_site.fault = 3, "page"
    dialog.run_button.native.click()
    qtbot.waitUntil(lambda: "error page" in dialog.runner.message.value)
    brainweb_site.fault = ""
    QTimer.singleShot(0, dialog.run_button.native.click)
    assert dialog.ask()[0].name == "t1_icbm_normal_1mm_pn3_rf20.raws.gz"
