import itertools

import nibabel as nib
import numpy as np
import pytest

UPRIGHT = {0: ("AP", "LR"), 1: ("SI", "LR"), 2: ("SI", "AP")}  # by the slider's axis


@pytest.fixture(params=[1, -1])
def scan(viewer, tmp_path, request):
    """Three red bars, which meet in the middle and point right, to the front and up."""
    data = np.zeros((21, 21, 21), np.float32)
    data[9:, 9:12, 9:12] = data[9:12, 9:, 9:12] = data[9:12, 9:12, 9:] = 100.5
    affine = np.diag([request.param, 1, 1, 1])
    nib.save(nib.Nifti1Image(data[:: request.param], affine), tmp_path / "a.nii")
    [layer] = viewer.open(tmp_path / "a.nii", plugin="napari-wrfcm")
    layer.colormap = "red"
    return layer


def letters(viewer):
    shown = {
        x.position: x.text
        for x in viewer.canvas.overlays.values()
        if x.visible and hasattr(x, "text")
    }
    sides = ("top_center", "bottom_center"), ("middle_left", "middle_right")
    return tuple("".join(shown.get(side, "") for side in pair) for pair in sides)


def assert_letters_are_true(viewer):
    screen = viewer.screenshot(flash=False)
    bars = np.argwhere((screen[..., 0] > 250) & (screen[..., 1] < 5))
    for pair, offset in zip(
        letters(viewer), bars.mean(axis=0) - np.divide(screen.shape[:2], 2), strict=True
    ):
        assert pair[int(offset > 0)] in "SAR"


@pytest.mark.window
def test_rolling_shows_all_three_planes_upright(viewer, scan):
    sliders = []
    for _ in range(6):
        sliders.append(viewer.dims.order[0])
        assert letters(viewer) == UPRIGHT[sliders[-1]]
        assert_letters_are_true(viewer)
        viewer.dims.roll()
    assert sliders == [0, 2, 1] * 2


@pytest.mark.window
def test_the_letters_stay_true_when_the_user_transposes_or_flips(viewer, scan):
    for _ in range(3):
        viewer.dims.transpose()
        assert set(letters(viewer)[0]) == set(UPRIGHT[viewer.dims.order[0]][1])
        assert_letters_are_true(viewer)
        viewer.dims.roll()
    viewer.scene.camera.orientation2d = ("up", "left")
    assert_letters_are_true(viewer)
    scan.scale = (-1, -1, -1)
    viewer.dims.set_point(
        viewer.dims.order[0], scan.data_to_world((10, 10, 10))[viewer.dims.order[0]]
    )
    viewer.reset_view()
    assert_letters_are_true(viewer)


def test_3d_is_never_mirrored(viewer, scan):
    viewer.dims.ndisplay = 3
    for order in itertools.permutations(range(3)):
        viewer.dims.order = order
        is_even = np.linalg.det(np.eye(3)[list(viewer.dims.order)]) > 0
        assert (viewer.scene.camera.handedness == "right") == is_even
        assert letters(viewer) == ("", "")


def test_other_images_are_left_as_napari_shows_them(viewer, scan):
    viewer.dims.roll()
    viewer.layers.clear()
    viewer.add_image(np.zeros((9, 9, 9)))
    viewer.dims.order = (1, 2, 0)
    assert (viewer.dims.order, letters(viewer)) == ((1, 2, 0), ("", ""))
    assert viewer.scene.camera.orientation2d == ("down", "right")
