import nibabel as nib
import numpy as np
import pytest
from heads import T1, anatomy
from skimage.transform import downscale_local_mean

from napari_wrfcm import add_noise, read_volume, segment_brain
from napari_wrfcm.brain.mixture import PAIRS, TAIL, TissueModel
from napari_wrfcm.brain.priors import Priors


def priors_of(count, grey, white, depth=30):
    return Priors(*(np.full(count, value, np.float32) for value in (grey, white, 0, depth)))


def test_a_known_mixture_is_recovered():
    model = TissueModel(np.array([[10.0], [50], [140], [200]]), np.array([0.5]))
    white = np.array([0, 0.2, 0.7, 1])
    values = (140 + 60 * white)[None]
    found = model.unmix(values, priors_of(4, 0.5, 0.5), 0 * values).fractions
    # The rest is the chance that it is CSF with white matter, which the atlas never rules out.
    np.testing.assert_allclose(found[2:], [1 - white, white], atol=0.05)


@pytest.mark.parametrize(
    ("levels", "value", "priors", "likeliest"),
    [
        ((10, 50, 140, 200), 115, (0.8, 0.1), 2),
        ((10, 50, 140, 200), 115, (0, 0.5), 1),
        ((15, 230, 120, 80), 80, (0, 1), 3),
        ((15, 230, 120, 80), 60, (0.05, 0, 0), 0),
    ],
    ids=["cortex", "a ventricle's wall", "white matter on T2", "dura on T2"],
)
def test_the_atlas_tells_mixtures_of_one_brightness_apart(levels, value, priors, likeliest):
    model = TissueModel(np.c_[list(levels)].astype(float), np.array([4.0]))
    found = model.unmix(np.array([[value]]), priors_of(1, *priors), np.zeros((1, 1)))
    assert found.fractions.argmax() == likeliest


def test_the_kernel_computes_its_equation():
    rng, count = np.random.default_rng(0), 2500
    prototypes, values = 10 * rng.random((4, 2)), 10 * rng.random((2, count))
    shift = rng.normal(size=(2, count))
    priors = Priors(*np.float32(rng.random((4, count)) * [[0.5], [0.5], [1], [10]]))
    found = TissueModel(prototypes, np.ones(2)).unmix(values, priors, shift, membranes=0.3)

    odds, ends = priors.odds(), prototypes[..., None] + np.c_[[0, 0, 1, 0]][..., None] * shift
    sums, squares = np.zeros((4, count)), []
    sums[0] = 0.3 * odds[0]
    for a, b in zip(*np.triu_indices(4), strict=True):
        line, away = ends[b] - ends[a], values - ends[a]
        length = np.linalg.norm(line, axis=0)
        t = ((line * away).sum(axis=0) / (length**2 + 1e-9)).clip(0, 1)
        squares.append(np.square(away - t * line).sum(axis=0))
        density = (1 + squares[-1] / TAIL) ** (-TAIL / 2) / (1 + length / np.sqrt(2 * np.pi))
        weight = PAIRS[a, b] * np.sqrt(odds[a] * odds[b]) * density
        weight *= 1 - odds[2] * ((a, b) == (1, 3))
        sums[a] += weight * (1 - t)
        sums[b] += weight * t
    np.testing.assert_allclose(found.fractions, sums / sums.sum(axis=0), atol=2e-3)
    np.testing.assert_allclose(found.misfit, np.sqrt(np.min(squares, axis=0)), atol=1e-2)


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
