import numpy as np

from napari_wrfcm import measures


def test_figures_are_exact_across_blocks_on_a_large_offset(rng, monkeypatch):
    monkeypatch.setattr(measures, "BLOCK", 100)
    labels, channels = rng.choice([0, 1, 4], (30, 30)), rng.normal(1e9, 1, (2, 30, 30))
    channels[0, :2] = np.nan
    figures = measures.class_figures(labels, channels)
    assert [one.label for one in figures] == [1, 4]
    for label, pixels, share, mean, spread in figures:
        assert (pixels, share) == (np.sum(labels == label), np.mean(labels[labels > 0] == label))
        np.testing.assert_allclose(
            mean, np.nanmean(channels[:, labels == label], axis=1), rtol=1e-14
        )
        np.testing.assert_allclose(
            spread, np.nanstd(channels[:, labels == label], axis=1), rtol=1e-6
        )
