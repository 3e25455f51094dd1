"""What every method must do."""

import json

import numpy as np
import pytest

from napari_wrfcm import METHODS, add_noise, evaluate, segment
from napari_wrfcm.phantoms import COLOURS, colour_phantom

every_method = pytest.mark.parametrize("method", METHODS)

SPECIFIED_ACCURACY = {
    "wrfcm-paper": 89.3,
    "fcm-s1": 89.1,
    "fcm-s2": 94.3,
    "flicm": 87.0,
    "kwflicm": 99.72,
    "frfcm": 99.57,
    "wfcm": 97.4,
    "dsfcm-n": 98.96,
}


@pytest.mark.parametrize(("method", "expected"), SPECIFIED_ACCURACY.items())
def test_accuracy_on_a_disc_over_quadrants(method, expected):
    y, x = np.mgrid[:256, :256]
    clean = np.array([[170, 0], [85, 170]], np.uint8)[y // 128, x // 128]
    clean[np.hypot(y - 128, x - 128) < 79] = 255
    noisy = add_noise(clean, poisson=True, gaussian=30, impulse=0.2)
    accuracy = 100 * evaluate(segment(noisy, 4, method=method).labels, clean).sa
    assert 100 - accuracy == pytest.approx(100 - expected, rel=0.25)


@every_method
@pytest.mark.parametrize("slice_axis", [None, 1])
def test_masked_volume(brain, method, slice_axis):
    image, truth = brain
    arguments = {"method": method, "mask": truth, "slice_axis": slice_axis, "max_num_iter": 15}
    result = segment(image, 3, **arguments)
    assert (result.labels == truth)[truth > 0].mean() > 0.75
    assert not result.labels[truth == 0].any()
    assert not result.residual[truth == 0].any()
    np.testing.assert_allclose(result.memberships.sum(axis=0), truth > 0, atol=1e-5)
    np.testing.assert_allclose(result.denoised, image - result.residual, atol=1e-4)
    # What lies outside the mask has no say.
    other = segment(np.where(truth > 0, image, 1e6), 3, **arguments)
    np.testing.assert_array_equal(other.labels, result.labels)


@every_method
@pytest.mark.parametrize("color_space", ["native", "lab"])
def test_colour(method, color_space):
    clean, truth = colour_phantom(64)
    noisy = add_noise(clean, gaussian=15)
    result = segment(noisy, 4, method=method, channel_axis=-1, color_space=color_space)
    assert evaluate(result.labels, truth).sa > 0.93
    assert result.residual.shape == noisy.shape
    colours = np.array(sorted(COLOURS, key=sum))
    distances = np.linalg.norm(result.prototypes[:, None] - colours, axis=2)
    assert distances.argmin(axis=1).tolist() == [0, 1, 2, 3]


@every_method
def test_parameters_are_json_and_repeat_the_run(flat, method):
    result = segment(flat[0], 4, method=method, max_num_iter=8)
    again = segment(flat[0], **json.loads(json.dumps(result.parameters, allow_nan=False)))
    assert (again.labels == result.labels).mean() > 0.999


@every_method
def test_raising_from_progress_cancels(flat, method):
    def progress(stage, done):
        assert 0 <= done <= 1
        if stage == "Clustering":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        segment(flat[0], 4, method=method, progress=progress)


@every_method
def test_seeds_number_the_classes(brain, method):
    image, truth = (array[20] for array in brain)
    seeds = np.where(truth > 0, 4 - truth, 0) * (np.arange(truth.shape[1]) % 5 == 0)
    result = segment(image, 3, method=method, mask=truth, seeds=seeds)
    assert (result.labels == 4 - truth)[truth > 0].mean() > 0.75
    assert (np.diff(result.prototypes[:, 0]) < 0).all()


def test_reconstructed_methods_say_so():
    marked = {name for name, method in METHODS.items() if "Reconstructed" in method.summary()}
    assert marked == {"fcm-s1", "fcm-s2", "kwflicm", "wfcm", "dsfcm-n"}
