import re

import numpy as np
import pytest
from commands import table
from heads import CT, FLAIR, T2, deep_white, dice, save_head, tissues_of
from scipy import ndimage

from napari_wrfcm import read_volume, segment_brain, write_volume
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.plugin.layers.adapter import image_of


@pytest.fixture
def widget(viewer, dock, head):
    viewer.open(head[0].path, plugin="napari-wrfcm")
    widget = dock("Segment")
    widget.target.value = "Brain tissues"
    return widget


@pytest.fixture
def registrations(monkeypatch):
    made, register = [], Registration.of
    monkeypatch.setattr(
        Registration, "of", lambda *a, **k: made.append(register(*a, **k)) or made[-1]
    )
    return made


def test_a_run_gives_the_librarys_maps_and_a_mask_to_correct(viewer, widget, run, head, tmp_path):
    assert "Made 'head labels'" in run(widget)
    expected = segment_brain(head[0])
    for role, data in {
        "labels": expected.labels,
        "brain mask": expected.mask,
        "grey matter fraction": expected.fractions[1],
        "corrected": expected.corrected,
        "bias field": expected.bias_field,
        "residual": expected.residual,
    }.items():
        np.testing.assert_array_equal(upright(viewer.layers[f"head {role}"].data), data)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["head", "head labels"]
    row = widget.summary.table.rows[2]
    assert (row["Label"], row["Name"]) == (3, "white matter")
    assert f"white matter {expected.volumes['white matter']:.1f} ml" in widget.summary.facts.value

    mask = widget.mask.value = viewer.layers["head brain mask"]
    mask.paint((55, 48, 44), 0)
    run(widget)
    labels = viewer.layers["head labels"]
    assert labels.data[55, 48, 44] == 0
    np.testing.assert_array_equal(labels.data > 0, mask.data)
    mask.save(str(tmp_path / "mask.nii.gz"), plugin="napari-wrfcm")
    np.testing.assert_array_equal(read_volume(tmp_path / "mask.nii.gz").data, upright(mask.data))

    widget.saving.save(tmp_path / "brain.json")
    widget.target.value = "Classes"
    run(widget)
    assert "head CSF fraction" not in viewer.layers
    assert viewer.layers["head labels"].get_color(4)[3] == 1
    widget.saving.load(tmp_path / "brain.json")
    assert widget.target.value == "Brain tissues"


def test_one_registration_serves_every_slice(viewer, widget, run, qtbot, head, registrations):
    widget.preview.switch.value = True
    qtbot.waitUntil(lambda: widget.preview.runner.busy)
    viewer.dims.set_current_step(0, 50)
    qtbot.waitUntil(lambda: widget.preview.layer is not None, timeout=120_000)
    truth = upright(tissues_of(head[1]))
    for z in (45, 70):
        viewer.dims.set_current_step(0, z)
        qtbot.wait(1)
        assert not widget.preview.runner.busy
        assert dice(widget.preview.layer.data[z] == 2, truth[z] == 2) > 0.85

    widget.scope.value = "Current slice"
    run(widget)
    labels = viewer.layers["head labels z=70"]
    assert labels.data.shape == (1, *truth.shape[1:])
    assert dice(labels.data[0] == 3, truth[70] == 3) > 0.85
    assert viewer.layers["head brain mask"].data.shape == truth.shape
    assert len(registrations) == 1


def test_a_second_contrast_on_another_grid(viewer, widget, run, head, tmp_path):
    save_head(tmp_path / "t2.nii", T2, step=(2.5, 2.5, 4))
    second = viewer.open(tmp_path / "t2.nii", plugin="napari-wrfcm")
    widget.image.value = viewer.layers["head"]
    widget.inputs.more_channels.value = second
    assert "Made" in run(widget)
    assert viewer.layers["head corrected"].data.shape == (2, *head[0].data.shape)
    assert dice(upright(viewer.layers["head labels"].data) == 3, tissues_of(head[1]) == 3) > 0.88


def test_lesions_are_found_and_can_be_corrected(viewer, widget, run, head, tmp_path):
    widget.inputs.find_lesions.value = True
    assert "More options > Input > More channels" in run(widget)

    flair, lesions = save_head(tmp_path / "flair.nii", FLAIR)[0], deep_white(head[1], 2, 2)
    write_volume(flair.path, flair.data + 90 * lesions, like=flair)
    second = viewer.open(flair.path, plugin="napari-wrfcm")
    widget.image.value = viewer.layers["head"]
    widget.inputs.more_channels.value = second
    run(widget)
    layer = viewer.layers["head lesions"]
    assert layer.visible
    assert viewer.layers.index(layer) > viewer.layers.index("head labels")
    assert dice(upright(layer.data) > 0, lesions) > 0.8
    assert "Lesions: 2," in widget.summary.facts.value

    layer.data = layer.data * (ndimage.label(upright(lesions))[0] == 2)
    widget.inputs.lesions.value, widget.inputs.find_lesions.value = layer, False
    run(widget)
    assert "Lesions: 1," in widget.summary.facts.value


def test_a_refusal_can_be_overruled(viewer, widget, run, tmp_path):
    save_head(tmp_path / "ct.nii", CT)
    widget.image.value = viewer.open(tmp_path / "ct.nii", plugin="napari-wrfcm")[0]
    assert "tick 'Overrule a refusal'" in run(widget)
    widget.inputs.force.value = True
    assert "Made" in run(widget)
    assert "A refusal was overruled" in widget.summary.warnings.value


def test_the_files_for_a_paper_follow_the_edits(viewer, widget, run, qtbot, tissues, tmp_path):
    files = widget.brain_files

    def save(act, name):
        act(tmp_path / name)
        qtbot.waitUntil(lambda: not files.runner.busy, timeout=120_000)

    with pytest.raises(ValueError, match="press Run"):
        files.save_volumes(tmp_path / "early.csv")
    run(widget)
    assert f"intracranial volume, {tissues.icv:,.0f} ml" in widget.summary.facts.value
    save(files.save_volumes, "found.csv")
    labels = viewer.layers["head labels"]
    labels.data = np.where(labels.data == 1, 0, labels.data)
    save(files.save_volumes, "edited.csv")
    (found,), (edited,) = (table(tmp_path / name) for name in ("found.csv", "edited.csv"))
    assert float(found["CSF ml"]) == pytest.approx(tissues.volumes["CSF"], abs=0.01)
    left = tissues.fractions[0][tissues.labels > 1].sum() * 2.5**3 / 1000
    assert float(edited["CSF ml"]) == pytest.approx(left, abs=0.01)

    save(files.save_maps, "head")
    grey = next(tmp_path.glob("head_space-*GM_desc-modulated*"))
    millilitres = read_volume(grey).data.sum() * 1.5**3 / 1000
    assert millilitres == pytest.approx(float(edited["grey matter ml"]), rel=0.01)
    with pytest.raises(ValueError, match="exists"):
        files.save_maps(tmp_path / "head")

    maps = tissues.in_atlas_space()
    write_volume(tmp_path / "atlas.nii", np.uint8(maps.data[2] > 0.5), like=maps)
    files.atlas.value = tmp_path / "atlas.nii"
    save(files.save_regions, "regions.csv")
    assert [row["region"] for row in table(tmp_path / "regions.csv")][3:] == [
        "right lateral ventricle",
        "label 1",
    ]


def test_a_layer_without_a_file_is_placed_as_its_file_would_be(viewer, widget, run):
    read = viewer.layers[0]
    place = {"scale": read.scale / 10, "translate": read.translate / 10, "units": "cm"}
    bare = viewer.add_image(read.data, **place)
    np.testing.assert_allclose(
        Scan.of(image_of(bare)).affine, Scan.of(image_of(read)).affine, atol=1e-9
    )

    viewer.layers.clear()
    viewer.add_image(read.data, scale=read.scale, name="bare")
    run(widget)
    assert "'bare' has no unit" in widget.summary.warnings.value


@pytest.mark.parametrize("sample", ["grey", "brain"])
def test_what_is_no_head_gets_a_message_and_no_layer(viewer, widget, run, sample):
    widget.image.value = viewer.open_sample("napari-wrfcm", sample)[0]
    assert "set Find to Classes" in run(widget)
    assert len(viewer.layers) == 3


def test_cancel_changes_nothing(viewer, widget, qtbot):
    widget.run()
    qtbot.waitUntil(lambda: "atlas" in widget.runner.bar.native.format())
    job = widget.runner._job
    widget.runner.cancel_button.native.click()
    job.join()
    assert job.result is None
    assert len(viewer.layers) == 1


def test_the_volumes_follow_a_correction(viewer, widget, run, settle):
    def volumes():
        text = widget.summary.facts.value.partition("Of the intracranial")[0]
        return np.array(re.findall(r"(?:CSF|matter) ([\d.]+)", text), float)

    run(widget)
    labels, before = viewer.layers["head labels"], volumes()
    found = labels.data.copy()
    widget.brush.button.native.click()
    deepest = np.unravel_index(ndimage.distance_transform_edt(found == 3).argmax(), found.shape)
    viewer.layers["head corrections"].paint(deepest, 2)
    settle()
    moved = np.count_nonzero(labels.data != found) * np.prod(labels.scale) / 1000
    assert moved > 1
    assert volumes() - before == pytest.approx([0, moved, -moved], abs=0.2 * moved)
    after = volumes()
    run(widget)
    np.testing.assert_array_equal(volumes(), after)
