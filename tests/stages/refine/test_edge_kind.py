import pytest
from scipy import ndimage

from napari_wrfcm.stages.refine.edge_kind import edge_kind


@pytest.mark.parametrize(("blur", "kind"), [(0, "sharp"), (3, "gradual")])
def test_blur_is_noticed(rng, halves, clustered, noise_of, blur, kind):
    image = rng.normal(ndimage.gaussian_filter(10.0 * halves, blur))
    assert edge_kind(*clustered(image, 0, 10), noise_of()) == kind
