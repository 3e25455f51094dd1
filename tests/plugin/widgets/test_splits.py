import numpy as np
import pytest

from napari_wrfcm import add_noise, segment
from napari_wrfcm.phantoms import colour_phantom

STRIPES = np.tile(np.arange(128) * 3 // 128, (128, 1))


@pytest.fixture
def image(rng):
    """In two classes, either outer stripe may stand alone."""
    return rng.normal(100 * STRIPES, 8)


@pytest.fixture
def widget(viewer, dock, run, image):
    viewer.add_image(image)
    widget = dock("Segment")
    widget.classes.value = 2
    run(widget)
    return widget


@pytest.mark.window
def test_the_button_goes_through_the_splits_and_back(viewer, widget, settle, image):
    result, layer = segment(image, 2), widget.summary.result
    assert "press Try another split" in widget.summary.warnings.value
    models = [result.model, *result.alternatives]
    for index in [*range(1, len(models)), 0]:
        assert widget.split_button.native.isVisible()
        widget.split_button.native.click()
        settle()
        assert widget.summary.result is layer
        np.testing.assert_array_equal(layer.data, segment(image, model=models[index]).labels)
        assert widget.runner.message.value.endswith(f"split {index + 1} of {len(models)}.")


def test_it_is_offered_only_for_what_run_would_find(widget, run, settle):
    widget.classes.value = 3
    settle()
    assert widget.split_button.native.isHidden()
    widget.classes.value = 2
    settle()
    assert not widget.split_button.native.isHidden()
    widget.keep_classes.native.click()
    run(widget)
    assert widget.split_button.native.isHidden()


def test_kept_classes_are_those_of_the_split_on_screen(viewer, widget, run, settle, image):
    widget.split_button.native.click()
    settle()
    shown = widget.summary.result.data.copy()
    widget.keep_classes.native.click()
    viewer.add_image(image.copy())
    run(widget)
    np.testing.assert_array_equal(widget.summary.result.data, shown)


def test_only_the_other_methods_take_rgb_in_cielab(viewer, dock, settle):
    viewer.add_image(add_noise(colour_phantom(64)[0], gaussian=9))
    inputs = dock("Segment").inputs
    assert inputs.color_space.value == "native"
    inputs.method.value = "fcm"
    settle()
    assert inputs.color_space.value == inputs.color_space_for(["wrfcm", "fcm"]) == "lab"
    inputs.color_space.value = "native"
    assert inputs.color_space_for(["wrfcm", "fcm"]) == "native"
