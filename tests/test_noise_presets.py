import numpy as np
import pytest

from napari_wrfcm import read_volume
from napari_wrfcm.experiments.noise_presets import brightest_tissue
from napari_wrfcm.phantoms import brain_phantom


@pytest.mark.parametrize("levels", [(60, 145, 195), (250, 110, 80), (250, 230, 190)])
def test_the_brightest_tissue_is_found_under_brighter_fat(levels):
    image, truth = brain_phantom(levels=levels, bias=0)
    radius = np.linalg.norm(np.mgrid[-1:1:80j, -1:1:112j, -1:1:96j], axis=0)
    image[(truth == 0) & (radius < 1)] = 400
    assert brightest_tissue(image) == pytest.approx(max(levels), rel=0.06)


@pytest.mark.parametrize(
    ("name", "white_matter"),
    [("brainweb/t1_pn0_rf20.nii.gz", 702), ("brainweb-files/t1_icbm_normal_5mm_pn0_rf0.rawb", 150)],
)
def test_brainwebs_white_matter(public_data, name, white_matter):
    level = brightest_tissue(read_volume(public_data / name).data)
    assert level == pytest.approx(white_matter, rel=0.06)
