"""Each tool as a function from (image, classes, mask) to labels. Imports are not timed."""

import contextlib
import io

import numpy as np


def ours():
    from napari_wrfcm import segment

    return lambda x, c, mask: segment(x, c, mask=mask, bias_correction=x.ndim == 3).labels


def on_pixels(cluster):
    def run(x, c, mask):
        inside = np.ones(x.shape, bool) if mask is None else mask
        labels = np.zeros(x.shape, np.uint8)
        labels[inside] = cluster(x[inside].astype(float)[:, None], c) + 1
        return labels

    return run


def scikit_fuzzy():
    from skfuzzy import cmeans

    return on_pixels(lambda x, c: cmeans(x.T, c, 2, 1e-4, 1000, seed=0)[1].argmax(axis=0))


def k_means():
    from sklearn.cluster import KMeans

    return on_pixels(lambda x, c: KMeans(c, random_state=0).fit_predict(x))


def numpy_wrfcm():
    from plain_wrfcm import plain_wrfcm

    def run(x, c, mask):
        x = x * (255 / x.max())
        start = np.linspace(*np.percentile(x if mask is None else x[mask], (5, 90)), c)[:, None]
        return plain_wrfcm(x[None], start, 20, mask=mask)[0].argmax(axis=0) + 1

    return run


def atropos(n4=True, smoothing=0.3):
    import ants

    def run(x, c, mask, spacing=None):
        image = ants.from_numpy(x.astype(np.float32), spacing=spacing)
        inside = image.new_image_like(np.float32(np.ones(x.shape) if mask is None else mask))
        if n4 and x.ndim == 3:
            # N4's default of four levels absorbs anatomy, and costs Atropos seven points.
            levels = {"iters": [50, 50], "tol": 1e-7}
            image = ants.n4_bias_field_correction(image, inside, convergence=levels)
        mrf = f"[{smoothing},{'x'.join('1' * x.ndim)}]"
        return ants.atropos(image, inside, f"kmeans[{c}]", mrf, "[5,0]")["segmentation"].numpy()

    return run


def dipy_hmrf():
    from dipy.segment.tissue import TissueClassifierHMRF

    def run(x, c, mask):
        # It adds a class for the zeros around the brain itself.
        stripped, tissues = (x, c - 1) if mask is None else (x * mask, c)
        with contextlib.redirect_stdout(io.StringIO()):
            classify = TissueClassifierHMRF(verbose=False).classify
            return classify(np.atleast_3d(stripped).astype(float), tissues, 0.1, max_iter=10)[
                1
            ].reshape(x.shape)

    return run


CONTENDERS = {
    "napari-wrfcm": ours,
    "scikit-fuzzy": scikit_fuzzy,
    "scikit-learn k-means": k_means,
    "plain NumPy WRFCM, 20 iterations": numpy_wrfcm,
    "ANTs Atropos (after N4 in 3-D)": atropos,
    "DIPY HMRF": dipy_hmrf,
}
