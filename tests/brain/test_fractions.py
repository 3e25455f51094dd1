import nibabel as nib
import numpy as np
import pytest
from heads import T1, anatomy
from skimage.transform import downscale_local_mean

from napari_wrfcm import add_noise, read_volume, segment_brain
from napari_wrfcm.brain.fractions import tissue_fractions


def test_a_known_mixture_is_recovered():
    grey = np.tile([0, 0, 0, 0.3, 1, 1, 1, 0.8, 0, 0, 0], (5, 5, 1))
    csf = (1 - grey) * (np.arange(11) < 5)
    shares, levels = np.stack([csf, grey, 1 - csf - grey]), np.array([[50.0], [140], [200]])
    labels = np.uint8(shares.argmax(axis=0) + 1)
    found = tissue_fractions(labels, np.tensordot(levels.T, shares, 1), levels)
    np.testing.assert_allclose(found, shares, atol=1e-5)


@pytest.mark.parametrize("step", [2, 3])
def test_fractions_give_truer_volumes_than_labels(tmp_path, step):
    fine = anatomy().data
    shares = np.stack([downscale_local_mean(np.float32(fine == k), step) for k in range(6)])
    image = add_noise(np.float32(np.tensordot(T1, shares, 1)), rician=4)
    nib.save(nib.Nifti1Image(image.T, np.diag([step, step, step, 1])), tmp_path / "coarse.nii")
    brain = shares[1:4].sum(axis=0) > 0.999
    result = segment_brain(read_volume(tmp_path / "coarse.nii"), brain)

    truth = shares[1:4, brain].sum(axis=1) * step**3 / 1000
    from_labels = np.bincount(result.labels[brain])[1:] * step**3 / 1000
    from_fractions = list(result.volumes.values())
    assert abs(from_fractions - truth).sum() < abs(from_labels - truth).sum()
    assert abs(from_fractions - truth)[0] < abs(from_labels - truth)[0] / 2
