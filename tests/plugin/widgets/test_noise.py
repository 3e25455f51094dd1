import nibabel as nib
import numpy as np
import pytest

from napari_wrfcm import add_noise
from napari_wrfcm.phantoms import brain_phantom


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_an_mri_gets_rician_noise_alone_in_percent(viewer, dock, run, tmp_path, dtype):
    clean, truth = brain_phantom(bias=0, levels=(70, 170, 240))
    nib.save(nib.Nifti1Image(clean.astype(dtype), np.eye(4)), tmp_path / "t1.nii")
    [image] = viewer.open(tmp_path / "t1.nii", plugin="napari-wrfcm")
    assert "9% of the brightest tissue" in run(dock("Simulate noise"))
    added = (viewer.layers["t1 noisy"].data - image.data)[truth.T[:, ::-1] == 3]
    assert added.std() == pytest.approx(0.09 * 240, rel=0.03)
    assert np.abs(added).max() < 6 * added.std()


def test_a_picture_gets_the_papers_mixture_at_any_scale(viewer, dock, run):
    clean = np.uint8(np.arange(128 * 128).reshape(128, 128) % 256)
    viewer.add_image(clean, name="a")
    run(widget := dock("Simulate noise"))
    expected = add_noise(clean, poisson=True, gaussian=30, impulse=0.2)
    np.testing.assert_array_equal(viewer.layers["a noisy"].data, expected)
    viewer.add_image(clean / 255 - 3, name="b")
    assert "-3 to -2" in run(widget)
    added = 255 * (viewer.layers["b noisy"].data + 3) - clean
    assert added.std() == pytest.approx((expected - clean.astype(float)).std(), rel=0.03)


def test_custom_noise_starts_at_nothing(viewer, dock, run, flat):
    viewer.add_image(flat[0], name="a")
    widget = dock("Simulate noise")
    assert not widget.levels["gaussian"].native.isVisible()
    widget.preset.value = "Custom"
    assert "set to zero" in run(widget)
    widget.levels["rician"].value = 5
    run(widget)
    np.testing.assert_array_equal(viewer.layers["a noisy"].data, add_noise(flat[0], rician=5))


def test_the_noisy_copy_takes_over_the_clean_images_mask(viewer, dock, run, flat):
    viewer.add_image(flat[0], name="a")
    segment = dock("Segment")
    segment.mask.value = mask = viewer.add_labels(flat[1])
    run(noise := dock("Simulate noise"))
    assert (noise.image.value.name, segment.image.value.name) == ("a", "a noisy")
    assert segment.mask.value is mask
