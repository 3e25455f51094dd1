import pickle
import re
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from heads import CT, PD, T2, dice, save_head, tissues_of
from scipy import ndimage

from napari_wrfcm import Segmentation, read_volume, segment_brain, write_volume
from napari_wrfcm._types import silent
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.checks import Checks
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.volume import as_image
from napari_wrfcm.phantoms import brain_phantom


@pytest.fixture
def result(tissues):
    return tissues


def assert_right(result, shares):
    truth = tissues_of(shares)
    assert dice(result.mask, truth > 0) > 0.97
    assert dice(result.labels == 2, truth == 2) > 0.87
    assert dice(result.labels == 3, truth == 3) > 0.89
    ventricles = ndimage.binary_erosion(truth == 1)
    assert (result.labels[ventricles] == 1).mean() > 0.9


def test_a_whole_head_needs_no_mask(head, result):
    assert isinstance(result, Segmentation)
    assert_right(result, head[1])
    assert result.warnings == []


def test_the_outputs_agree(head, result):
    image, brain = head[0].data, result.mask
    assert result.fractions.dtype == np.float32
    np.testing.assert_allclose(result.fractions.sum(axis=0), brain, atol=1e-6)
    np.testing.assert_array_equal((result.fractions.argmax(axis=0) + 1) * brain, result.labels)
    np.testing.assert_allclose(result.corrected * result.bias_field, image * brain, rtol=1e-5)
    _, grey, white = head[1].sum(axis=(1, 2, 3)) * 2.5**3 / 1000
    assert result.volumes["grey matter"] == pytest.approx(grey, rel=0.04)
    assert result.volumes["white matter"] == pytest.approx(white, rel=0.06)


@pytest.mark.parametrize(
    "scan",
    [
        {"levels": T2},
        {"levels": PD, "turn": (25, 0, 0)},
        {"turn": (100, -60, 30)},
        {"size": 0.78, "step": (2, 2, 3)},
    ],
    ids=["T2", "PD, tilted", "any orientation", "small, in thick slices"],
)
def test_any_contrast_pose_and_size(tmp_path, scan):
    volume, shares = save_head(tmp_path / "head.nii", **scan)
    assert_right(segment_brain(volume), shares)


def test_shading_that_outweighs_the_contrast_is_found(tmp_path):
    volume, shares = save_head(tmp_path / "pd.nii", PD)
    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in volume.data.shape)]
    gain = np.exp(0.3 * y - 0.5 * np.exp(-4 * (x**2 + y**2 + z**2)))
    image = volume.data * gain
    result = segment_brain(replace(volume, data=image), tissues_of(shares))
    assert_right(result, shares)
    assert np.corrcoef(result.bias_field[result.mask], gain[result.mask])[0, 1] > 0.95
    np.testing.assert_allclose(result.denoised + result.residual, image, atol=1e-3)


def test_interleaved_slices_of_unequal_brightness_are_evened(tmp_path):
    volume, shares = save_head(tmp_path / "thick.nii", step=(2, 2, 4))
    stripes = 1 + 0.08 * (-1) ** np.arange(len(volume.data))[:, None, None]
    plain, striped = (segment_brain(replace(volume, data=volume.data * g)) for g in (1, stripes))
    assert (plain.labels == striped.labels)[tissues_of(shares) > 0].mean() > 0.98
    found = (striped.bias_field / plain.bias_field / stripes)[plain.mask]
    assert found.std() < 0.01


def test_a_stripped_scan_is_its_own_mask(head):
    brain = tissues_of(head[1]) > 0
    found = segment_brain(replace(head[0], data=head[0].data * brain)).mask
    np.testing.assert_array_equal(found, ndimage.binary_fill_holes(brain))


def test_the_found_mask_gives_the_same_result_again_from_a_file(head, result, tmp_path):
    write_volume(tmp_path / "mask.nii", result.mask, like=head[0])
    cropped = nib.load(tmp_path / "mask.nii").slicer[5:-5, :, 9:]
    nib.save(cropped.as_reoriented([[0, 1], [1, -1], [2, 1]]), tmp_path / "cropped.nii")
    again = segment_brain(head[0], read_volume(tmp_path / "cropped.nii"))
    np.testing.assert_array_equal(again.fractions, result.fractions)


@pytest.mark.parametrize(("grow", "warning"), [(-6, "leaves out about"), (6, "outside the brain")])
def test_a_given_mask_is_used_as_it_is_but_doubted(head, result, grow, warning):
    change = ndimage.binary_dilation if grow > 0 else ndimage.binary_erosion
    mask = change(result.mask, iterations=abs(grow))
    given = segment_brain(head[0], mask, slice_axis=0)
    np.testing.assert_array_equal(given.labels > 0, mask)
    assert given.parameters["slice_axis"] == 0
    assert warning in given.warnings[0]


def test_a_second_contrast_on_another_grid_after_the_head_moved(head, tmp_path):
    t2, _ = save_head(tmp_path / "t2.nii", T2, step=(2, 2, 3), turn=(4, 0, 3), stripped=True)
    both = segment_brain([head[0], t2], tissues_of(head[1]))
    assert_right(both, head[1])
    assert both.corrected.shape == both.residual.shape == (2, *head[0].data.shape)
    assert (np.diff(both.prototypes, axis=0) * (1, -1) > 0).all()

    other = replace(t2, data=ndimage.gaussian_filter(t2.data[:, ::-1], 4))
    with pytest.raises(ValueError, match=r"t2\.nii does not show the same brain as head"):
        segment_brain([head[0], other])


def test_another_persons_scan_is_refused_unless_that_is_overruled(head):
    volume = head[0]
    places = np.indices(volume.data.shape, float)
    other_folds = ndimage.map_coordinates(volume.data, places + 1.5 * np.sin(places[[1, 2, 0]] / 2))
    scans = [volume, replace(volume, data=other_folds)]
    with pytest.raises(ValueError, match=r"does not show the same brain.*use force"):
        segment_brain(scans)
    forced = segment_brain(scans, force=True)
    (cause,) = forced.overruled
    assert "does not show the same brain" in cause
    assert cause in forced.warnings[0]


def test_a_ct_is_refused_although_it_shows_the_tissues(tmp_path):
    volume, _ = save_head(tmp_path / "ct.nii", CT)
    with pytest.raises(ValueError, match="as in a CT"):
        segment_brain(volume)


def test_a_figure_under_its_limit_is_not_shown_as_equal_to_it(head):
    scan, posed = Scan.of(as_image(head[0])), np.ones(load_atlas().grid.data.shape)
    with pytest.raises(ValueError, match=re.escape("is 0.41, and 0.42 is needed")):
        Checks(force=False).of_fit(scan, posed, 0.4199)


def test_a_t2_that_lacks_the_top_of_the_head_is_placed(tmp_path):
    volume, shares = save_head(tmp_path / "t2.nii", T2)
    top = np.flatnonzero(shares.any(axis=(0, 2, 3)))[-1] - 4
    assert_right(segment_brain(replace(volume, data=volume.data[:top])), shares[:, :top])


@pytest.mark.parametrize("levels", [T2, PD], ids=["T2", "PD"])
def test_dark_bone_makes_no_shell_of_white_matter(tmp_path, levels):
    volume, shares = save_head(tmp_path / "head.nii", levels)
    skull = ndimage.binary_dilation(tissues_of(shares) > 0) & (shares.sum(axis=0) < 0.5)
    found = segment_brain(volume)
    given = segment_brain(volume, skull | (tissues_of(shares) > 0))
    assert (found.labels[skull] == 3).mean() < 0.01
    assert (given.labels[skull] == 3).mean() < 0.03


def test_deep_nuclei_that_are_nearly_white_are_grey(head, result):
    volume, shares = head
    warp, scan = result._voxels.warp, Scan.of(as_image(volume))
    nuclei = warp.on_scan(warp.bent(load_atlas().priors.nuclei[None])[0], scan)
    paler = volume.data + 32 * shares[1] * (nuclei > 0.1)  # Past halfway from 140 to 195
    labels = segment_brain(replace(volume, data=paler)).labels
    assert (labels[(nuclei > 0.9) & (shares[1] == 1)] == 2).mean() > 0.8


@pytest.mark.parametrize("change", ["mirrored", "shaded", "centred", "with an offset"])
def test_the_volumes_are_steady(head, result, change):
    image = head[0].data
    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in image.shape)]
    changed = {
        "mirrored": image[..., ::-1],
        "shaded": image * (1 + 0.07 * (np.sin(x + 0.3) + np.cos(2 * y - 0.5) + z)),
        "centred": (image - image.mean()) / image.std(),
        "with an offset": image + 300,
    }[change]
    again = segment_brain(replace(head[0], data=changed))
    for tissue in ("grey matter", "white matter"):
        assert again.volumes[tissue] == pytest.approx(result.volumes[tissue], rel=0.01)
    assert again.icv == pytest.approx(result.icv, rel=0.01)


def test_the_intracranial_volume_is_the_skulls_whatever_the_mask(head, result):
    assert result.icv == pytest.approx(head[1].sum() * 2.5**3 / 1000, rel=0.07)
    assert 0.93 < sum(result.shares.values()) <= 1
    assert result.notes == []
    assert segment_brain(head[0], ndimage.binary_erosion(result.mask)).icv == result.icv

    stripped = segment_brain(replace(head[0], data=head[0].data * result.mask))
    assert stripped.icv == pytest.approx(result.icv, rel=0.07)
    assert "intracranial volume is estimated" in stripped.notes[0]


@pytest.mark.parametrize("ground", ["NaN", "the brain's mean"])
def test_a_stripped_scans_ground_has_no_say(head, ground):
    volume, brain = head[0], tissues_of(head[1]) > 0
    usual = segment_brain(replace(volume, data=volume.data * brain))
    centred = volume.data - volume.data[brain].mean()
    other = segment_brain(
        replace(volume, data=np.where(brain, centred, 0 if ground != "NaN" else np.nan))
    )
    assert other.volumes["grey matter"] == pytest.approx(usual.volumes["grey matter"], rel=0.02)
    assert other.warnings == []


def test_a_header_with_two_positions_gets_a_note(head, tmp_path):
    image = nib.load(head[0].path)
    image.set_qform(image.affine + 5 * np.eye(4, k=3), "scanner", update_affine=False)
    nib.save(image, tmp_path / "two.nii")
    (note,) = segment_brain(read_volume(tmp_path / "two.nii")).notes
    assert "for its sform" in note


def test_a_published_method_can_label_the_tissues(head):
    registration = Registration.of([Scan.of(as_image(head[0]))], silent)
    settings = Settings(n_classes="brain", method="fcm")
    result = label_tissues(registration, None, silent, **settings.brain_arguments())
    assert result.parameters["method"] == "fcm"
    assert_right(result, head[1])


def test_a_result_can_be_pickled(result):
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.corrected, result.corrected)
    assert copy.regions().equals(result.regions())


def knee():
    z, y, x = np.ogrid[-40:40, -40:40, -40:40]
    radius = np.hypot(y, x) + 0 * z
    bone = (radius < 10 + 120 / (abs(z) + 12)) & (abs(z) > 1)
    return np.select([bone, radius < 26, radius < 30], [200.0, 80, 220])


@pytest.mark.parametrize("kind", ["knee", "mouse", "slab", "slice", "folded ball"])
def test_what_is_no_human_brain_is_refused(head, kind):
    volume = head[0]
    changes = {
        "knee": {"data": knee()},
        "mouse": {"spacing": (0.15,) * 3},
        "slab": {"data": volume.data[55:65]},
        "slice": {"data": volume.data[60:61]},
        "folded ball": {"data": brain_phantom((56, 70, 60))[0]},
    }
    with pytest.raises(ValueError, match=r"fit the atlas.*use plain segment"):
        segment_brain(replace(volume, **changes[kind]))


def test_a_brain_that_is_cut_off_is_doubted(head):
    (warning,) = segment_brain(replace(head[0], data=head[0].data[42:])).warnings
    assert "of the brain lies outside the scan" in warning


def test_bad_arguments(head):
    volume = head[0]
    for arguments, cause in [
        ([volume.data], "needs a Volume"),
        ([[]], "needs a Volume"),
        ([volume, volume.data[0]], "shape of the mask"),
        ([volume, replace(volume, origin=(900, 0, 0))], "lies outside"),
        ([replace(volume, data=np.stack([volume.data] * 2))], "holds 2 volumes"),
        ([replace(volume, data=0 * volume.data)], "constant"),
    ]:
        with pytest.raises(ValueError, match=cause):
            segment_brain(*arguments)


@pytest.mark.parametrize(
    "last", ["Placing the atlas", "Bending the atlas", "Measuring the tissues"]
)
def test_progress_can_cancel(head, last):
    def progress(stage, done):
        assert 0 <= done <= 1
        if stage == last:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        segment_brain(head[0], progress=progress)


@pytest.mark.parametrize("name", ["colin27", "ixi132", "nichart5", "robexatlas"])
def test_real_heads(public_data, name):
    scan, mask = (
        read_volume(public_data / "real" / "heads" / f"{name}{end}.nii.gz")
        for end in ("", "_truth")
    )
    assert dice(segment_brain(scan).mask, mask.data > 0) > 0.92


def test_a_head_of_impossible_size_is_doubted(tmp_path):
    volume, _ = save_head(tmp_path / "head.nii", size=0.72)
    assert "Check the voxel size" in str(segment_brain(volume).warnings)
