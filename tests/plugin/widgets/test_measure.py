from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import table
from painting import discs, nuclei
from panels import assert_shows, cells, sheet_cells, type_into
from qtpy.QtCore import Qt

from napari_wrfcm.io.images import read_image
from napari_wrfcm.plugin.widgets.object_choices import NUMBERED

IMAGE, TRUTH = nuclei(7)


@pytest.fixture
def segmented(viewer, dock, run):
    viewer.add_image(IMAGE, name="a")
    widget = dock("Segment")
    widget.classes.value = 2
    run(widget)
    return widget


@pytest.fixture
def measure(dock, settle):
    widget = dock("Measure")
    settle()
    return widget


def test_another_programs_labels_are_measured_named_merged_and_exported(
    viewer, measure, settle, tmp_path
):
    viewer.add_image(IMAGE, name="a")
    layer = viewer.add_labels(np.int32(TRUTH * 500), name="a atlas")
    settle()
    shown, colour = measure.classes.table, layer.get_color(1500).copy()
    assert_shows(cells(shown)["Mean"], [IMAGE[i == TRUTH].mean() for i in range(1, 8)])
    shown.item(0, 1).setText("left")
    shown.item(1, 0).setCheckState(Qt.CheckState.Unchecked)
    np.testing.assert_allclose(layer.get_color(1500), colour)
    settle()
    shown.selectAll()
    measure.classes.merge_button.native.click()
    measure.classes.export(tmp_path / "a.csv")
    [row] = table(tmp_path / "a.csv")
    assert (row["Label"], row["Name"], row["Area pixels"]) == (
        "500",
        "left",
        str((TRUTH > 0).sum()),
    )


def test_numbered_objects_need_no_finding(viewer, measure, settle):
    viewer.add_labels(np.arange(1, 401).reshape(20, 20).repeat(2, axis=1))
    settle()
    assert measure.objects.choices.of.value == NUMBERED
    assert measure.objects.headline.value == "400 objects, with a median area of 2.000 pixels."
    assert "400 labels" in measure.classes.notes.value


def test_objects_follow_edits_and_tell_of_changed_labels(viewer, segmented, measure, run, settle):
    page, labels = measure.objects, viewer.layers["a labels"]
    run(page)
    objects = viewer.layers["a objects"]
    objects.fill((20, 20), 0)
    labels.paint((90, 90), 2)
    settle()
    assert page.headline.value.startswith("6 objects")
    assert "'a labels' has changed" in page.notes.value
    run(page)
    assert objects in viewer.layers
    assert page.headline.value.startswith("8 objects")
    run(segmented)
    assert [x for x in viewer.layers if "objects" in x.name] == [objects]


def test_objects_are_measured_in_another_stain_and_scored(viewer, segmented, measure, dock, run):
    measure.image.value = viewer.add_image(10.0 * TRUTH, name="stain")
    run(measure.objects)
    assert sorted(measure.objects.sheet.table["Mean"].round(-1)) == list(range(10, 80, 10))
    viewer.add_labels(np.where(TRUTH == 2, 1, TRUTH) * (TRUTH != 7), name="truth")
    run(scoring := dock("Evaluate"))
    scores = dict(zip(*cells(scoring.table).values(), strict=True))
    assert (scores["Objects found"], scores["True objects"], scores["Split in parts"]) == (
        "7",
        "5",
        "1",
    )
    assert viewer.layers["a objects errors"].data[TRUTH == 7].all()


def test_a_row_leads_to_its_slice_and_time_point(viewer, measure, run, settle):
    balls = [discs((20, 30, 30), [(z, 15, 15)], 4) for z in (5, 14)]
    viewer.add_labels(np.uint8(balls), scale=(1, 2, 2, 2), units=("s", "um", "um", "um"))
    settle()
    run(measure.objects)
    assert "2 objects in 2 time points" in measure.objects.headline.value
    assert_shows(sheet_cells(measure.objects.sheet)["Volume µm³"], [8 * balls[0].sum()] * 2)
    measure.objects.sheet.selectRow(1)
    assert viewer.dims.point == (1, 28, 30, 30)


def test_masks_strokes_and_slices_follow_the_pixel_size(viewer, dock, run, settle, brain):
    image = viewer.add_image(brain[0], name="a")
    mask = viewer.add_shapes([[(4, 4), (40, 30)]])
    widget = dock("Segment")
    widget.mask.value, widget.scope.value = mask, "Current slice"
    widget.brush.take("Teach")
    run(widget)
    labels, step = viewer.layers[widget.summary.result.name], viewer.dims.current_step[0]
    inside = labels.data > 0
    measure = dock("Measure")
    settle()
    type_into(measure.pixel_size.numbers, "3 x 0.5 x 0.5")
    settle()
    assert viewer.dims.current_step[0] == step
    assert labels.translate[0] == 3 * step
    assert widget.seeds.value.scale.tolist() == image.scale.tolist() == [3, 0.5, 0.5]
    assert_shows(cells(measure.classes.table)["Area µm²"], np.bincount(labels.data[inside])[1:] / 4)
    assert "has changed" in widget.summary.warnings.value  # The slices are farther apart.
    run(widget)
    np.testing.assert_array_equal(widget.summary.result.data > 0, inside)
    type_into(measure.pixel_size.numbers, "")
    settle()
    assert "Area pixels" in cells(measure.classes.table)


def test_a_size_that_cannot_be_used_changes_nothing(viewer, segmented, measure):
    for text, cause in (("wide", "no pixel size"), ("1 x 2 x 3", "needs 2 numbers")):
        type_into(measure.pixel_size.numbers, text)
        assert cause in measure.pixel_size.runner.message.value
    assert viewer.layers["a"].scale.tolist() == [1, 1]


def test_other_images_keep_a_size_of_their_own(viewer, segmented, measure, settle, tmp_path):
    tifffile.imwrite(
        tmp_path / "own.ome.tif", IMAGE, metadata={"PhysicalSizeX": 3, "PhysicalSizeY": 3}
    )
    [own], plain = viewer.open(tmp_path / "own.ome.tif"), viewer.add_image(IMAGE, name="plain")
    measure.pixel_size.for_all.value = False
    type_into(measure.pixel_size.numbers, "0.5")
    settle()
    assert (own.scale[0], plain.scale[0]) == (3, 1)
    assert "no unit while 'plain'" in measure.pixel_size.hint.value
    measure.pixel_size.for_all.value = True
    type_into(measure.pixel_size.numbers, "0.25")
    settle()
    assert (own.scale[0], plain.scale[0], measure.pixel_size.hint.value) == (3, 0.25, "")


def test_saved_tiff_labels_keep_the_size(viewer, segmented, measure, settle, tmp_path):
    type_into(measure.pixel_size.numbers, "1 nm")
    settle()
    before = cells(measure.classes.table)
    [path] = viewer.layers["a labels"].save(str(tmp_path / "a saved.tif"), plugin="napari-wrfcm")
    assert read_image(Path(path)).pixel_size == (1, "nm", 2)
    with tifffile.TiffFile(path) as file:
        assert file.pages[0].get_resolution(tifffile.RESUNIT.MICROMETER) == pytest.approx(
            (1000, 1000)
        )
    [again] = viewer.open(path)
    settle()
    assert (measure.result.value, again.units) == (again, viewer.layers["a"].units)
    assert cells(measure.classes.table) == before


def test_the_edge_of_a_mask_cuts_objects_too(viewer, segmented, measure, run):
    segmented.mask.value = viewer.add_shapes([[(0, 0), (50, 119)]])
    run(segmented)
    run(measure.objects)
    assert measure.objects.sheet.table["On border"].tolist() == [False] * 4 + [True] * 3
    measure.objects.choices.drop_border.value, measure.objects.choices.min_size.value = True, "12,5"
    run(measure.objects)
    assert measure.objects.sheet.table["Object"].tolist() == [1, 2, 3, 4]
    assert "under 12.5 pixels" in measure.objects.notes.value


def test_it_says_that_label_0_has_no_share(viewer, measure, settle):
    viewer.add_labels(np.uint8(TRUTH > 0))
    settle()
    assert f"Label 0 covers {np.mean(TRUTH == 0):.1%}" in measure.classes.notes.value


@pytest.mark.window
def test_a_tiny_size_gets_a_unit_that_napari_can_show(viewer, measure, settle):
    image = viewer.add_image(np.stack([IMAGE] * 3), axis_labels=("t", "y", "x"))
    viewer.add_labels(np.stack([TRUTH] * 3))
    settle()
    for text, size, unit in (("5e-7 m", 0.5, "µm"), ("2 m", 2, "m"), ("2 nm", 2, "nm")):
        type_into(measure.pixel_size.numbers, text)
        assert (image.scale.tolist(), measure.pixel_size.unit.value) == ([1, size, size], unit)
        assert not measure.pixel_size.runner.message.value
