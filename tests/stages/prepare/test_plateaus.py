from scipy import ndimage

from napari_wrfcm.stages.prepare.plateaus import plateau_weights, slopes


def test_an_edge_has_almost_no_weight(rng, grid, halves):
    image = rng.normal(ndimage.gaussian_filter(20.0 * halves, 2), 0.1)
    weights = plateau_weights(slopes(grid, grid.pack(image[None]))).reshape(64, 64)
    assert weights[:, 30:34].max() < 0.001 * weights[:, :20].mean()
