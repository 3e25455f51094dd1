"""WRFCM's equations in plain float64 NumPy and SciPy: the tests' reference, and a speed peer."""

import numpy as np
from scipy import ndimage


def window_weights(spacing, size=3):
    """k = 1 / (1 + distance). A spacing of None marks an axis that the window does not cross."""
    unit = min(step for step in spacing if step)
    axes = [(np.arange(size) - size // 2) * step / unit if step else [0] for step in spacing]
    return 1 / (1 + np.sqrt(sum(a**2 for a in np.meshgrid(*axes, indexing="ij"))))


def plain_wrfcm(x, v, n_iter, *, mask=None, spacing=None, m=2, phi=7.5, xi=0.0008, window=3):
    """Take x as (channels, *shape) and v as (classes, channels). Returns u, v, r and each J."""
    x, v = np.asarray(x, float), np.array(v, float)
    mask = np.ones(x.shape[1:], bool) if mask is None else mask
    k = window_weights(spacing or (1,) * mask.ndim, window)
    axes = (None,) * mask.ndim

    def window_sum(image):
        return ndimage.correlate(image * mask, k, mode="constant")

    total = np.maximum(window_sum(np.ones(mask.shape)), 1e-30)
    beta = (phi * x[:, mask].std(axis=1) / 100)[:, *axes]
    r, w, objective = np.zeros_like(x), np.ones_like(x), []
    for _ in range(n_iter):
        y = x - r
        d = np.array([window_sum(((y - p[:, *axes]) ** 2).sum(axis=0)) for p in v]) + 1e-30
        u = d ** (-1 / (m - 1))
        u = mask * u / u.sum(axis=0)  # (13)
        um = u**m
        objective.append((um * d).sum() + (beta * total * (w * r) ** 2).sum())  # (9)
        sums = np.array([window_sum(channel) for channel in y])
        v = np.array([[(a * s).sum() / (a * total).sum() for s in sums] for a in um])  # (14)
        a = np.array([window_sum(plane) for plane in um])
        pull = sum(a_i * (x - p[:, *axes]) for a_i, p in zip(a, v, strict=True))
        r = mask * pull / (a.sum(axis=0) + 2 * beta * total * w**2)  # (18)
        w = np.exp(-xi * r**2)  # (7)
    return u, v, r, objective
