import numpy as np
import pytest

from napari_wrfcm import segment

BOX = np.array([[9.5, 7.5], [9.5, 39.5], [45.5, 39.5], [45.5, 7.5]])


def on_slice(z, corners):
    return np.insert(corners, 0, z, axis=1)


def test_paint_makes_the_seeds_and_hands_over_the_brush(viewer, dock, run, flat):
    image = viewer.add_image(flat[0], name="a", scale=(2, 2), translate=(5, 9))
    widget = dock("Segment")
    assert widget.brush.button.native.isVisible()
    widget.brush.button.native.click()
    seeds = viewer.layers.selection.active
    assert (seeds.name, seeds.mode, widget.seeds.value) == ("a seeds", "paint", seeds)
    assert seeds.data_to_world((3, 4)) == image.data_to_world((3, 4))
    seeds.data_setitem(np.nonzero(flat[1] == 4), 1)
    run(widget)
    assert (viewer.layers["a labels"].data[flat[1] == 4] == 1).mean() > 0.95
    assert viewer.layers.selection.active is viewer.layers[-1] is seeds
    widget.seeds.value = None
    widget.brush.take("Teach")
    assert (widget.seeds.value, seeds.data.any()) == (seeds, True)


@pytest.mark.parametrize("kind", ["rectangle", "polygon", "ellipse"])
def test_shapes_count_where_they_are_shown(viewer, dock, run, flat, kind):
    viewer.add_image(flat[0], name="a", scale=(2, 2), translate=(5, 9))
    widget = dock("Segment")
    widget.mask.value = viewer.add_shapes([BOX * 2 + (5, 9)], shape_type=kind)
    widget.classes.value = 2
    run(widget)
    y, x = np.abs(np.indices((128, 128)) - np.reshape((27.5, 23.5), (2, 1, 1))) / [[[18]], [[16]]]
    inside = (np.hypot(y, x) if kind == "ellipse" else np.maximum(y, x)) < 1
    np.testing.assert_array_equal(
        viewer.layers["a labels"].data, segment(flat[0], 2, mask=inside).labels
    )


def test_shapes_on_one_slice_reach_through_a_volume(viewer, dock, run, settle, brain):
    viewer.add_image(brain[0], name="a")
    widget = dock("Segment")
    shapes = widget.mask.value = viewer.add_shapes(ndim=3)
    assert "no closed shape" in run(widget)
    shapes.add_rectangles(on_slice(12, BOX))
    run(widget)
    assert np.count_nonzero(viewer.layers["a labels"].data, axis=(1, 2)).tolist() == [36 * 32] * 40
    assert "reach through" in widget.summary.warnings.value
    shapes.add_rectangles(on_slice(20, BOX))
    run(widget)
    assert np.flatnonzero(viewer.layers["a labels"].data.any(axis=(1, 2))).tolist() == [12, 20]

    viewer.dims.set_current_step(0, 25)
    widget.preview.switch.value = True
    settle()
    assert "mask is empty" in widget.preview.runner.message.value
    shapes.add_rectangles(on_slice(25, BOX))
    settle()
    assert np.count_nonzero(widget.preview.layer.data[25]) == 36 * 32
