"""Classes that strokes teach: several prototypes each, under a Gaussian kernel on the features.

A pixel's log-odds are linear in its kernels to the prototypes and in its scaled features. To them
is added the likelihood of its plain values, under a Student's t for each class. That is very sure
where colours differ and says nothing where they do not, which weighs colour against texture.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import scipy  # Its submodules load on first use.
from threadpoolctl import ThreadpoolController

from napari_wrfcm._threads import on_threads
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import aligned_zeros, decay, f32, kernel, scratch
from napari_wrfcm.lattice.labels import weighted_rows
from napari_wrfcm.stages.histogram import k_means_runs

PROTOTYPES, MOST_PROTOTYPES = 16, 256  # of a class, and of all
MOST_EXAMPLES = 600  # of a class. Neighbours in a stroke are much alike, so more add little.
UNPAINTED = 0.5  # examples for each painted one
SHARPNESS = 4.0  # A kernel falls to exp(-this) at the mean distance from examples to prototypes.
RELEVANCE = 0.25  # A feature is weighted by its Fisher ratio to this power.
FIT_WEIGHT = 3e3  # of the mean log-loss, against the squared size of the coefficients
EVEN_SHARE = 0.1  # The classes' shares are drawn this far towards equal ones.
OWN_SPREAD = 0.35  # A class's t has its own spread to this power, and the pooled to the rest.
TAILS = 20  # its degrees of freedom: a value far from every class is sure of none
PART, BATCH = 2**15, 256  # pixels for a thread, and at a time: their features stay in the cache


@dataclass(frozen=True)
class KernelClassifier:
    centre: Array  # (features,)
    scale: Array
    weight: Array
    prototypes: Array  # (prototypes, features), scaled
    coefficients: Array  # (classes, prototypes + features + 1)
    means: Array  # (classes, values)
    whitenings: Array  # (classes * values, values): each makes its class's scatter round

    @classmethod
    def fit(cls, examples: Array, owner: Array, sample: Array, values: int) -> Self:
        """Learn from ``(features, pixels)`` of the classes 0, 1, and so on.

        ``sample`` holds the features of any pixels. The first ``values`` features are plain values.
        Strokes lie well inside regions, or on mistakes. So it learns a second time, also from
        pixels of the sample as it first labelled them.
        """
        centre, scale = _robust_scaling(sample[:, ::2])
        log_odds = cls._fit_once(examples, owner, centre, scale, values).log_odds(sample)[0]
        found = (log_odds + np.log(class_shares(log_odds))[:, None]).argmax(axis=0)
        counts = (UNPAINTED * np.bincount(owner)).astype(int)
        added = np.concatenate([_some(found == i, count) for i, count in enumerate(counts)])
        examples, owner = np.hstack([examples, sample[:, added]]), np.append(owner, found[added])
        return cls._fit_once(examples, owner, centre, scale, values)

    @classmethod
    def _fit_once(
        cls, examples: Array, owner: Array, centre: Array, scale: Array, values: int
    ) -> Self:
        groups = [_some(owner == i, MOST_EXAMPLES) for i in range(owner.max() + 1)]
        scaled = [_compressed((examples[:, group].T - centre) / scale) for group in groups]
        between = np.var([z.mean(axis=0) for z in scaled], axis=0)
        within = np.mean([z.var(axis=0) for z in scaled], axis=0)
        weight = ((between + 1e-4) / (within + 1e-3)) ** RELEVANCE

        prototypes = np.vstack([_prototypes_of(z * weight, len(groups)) for z in scaled])
        z = np.vstack(scaled) * weight
        width = np.sqrt((_squares(z, prototypes).mean() + 1e-9) / SHARPNESS)
        owner = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        slopes, intercepts = _logistic(z / width, owner, prototypes / width)
        means, whitenings = _scatters([examples[:values, group] for group in groups])
        coefficients = np.column_stack([slopes, intercepts + np.linalg.slogdet(whitenings)[1]])
        kernels = centre, scale, weight / width, prototypes / width, coefficients
        return cls(*kernels, means, whitenings.reshape(-1, values))

    def log_odds(self, features: Array) -> tuple[Array, Array]:
        """Return ``(classes, pixels)``, and the squared distance to the nearest prototype."""
        features, classes = np.ascontiguousarray(features, f32), len(self.coefficients)
        out = np.empty((classes + 1, features.shape[1]), f32)
        prototypes = np.pad(self.prototypes, [(0, 0), (0, -len(features) % 4)])
        tables = self.centre, self.scale, self.weight, prototypes, self.coefficients
        given = [np.ascontiguousarray(table, f32) for table in tables]

        def fill(first: int) -> None:
            part = slice(first, min(first + PART, features.shape[1]))
            work = aligned_zeros(prototypes.shape[1], BATCH), scratch(classes + 2)
            _log_odds(features, part.start, part.stop, *given, out, *work)  # type: ignore[call-arg]
            values = features[: self.means.shape[1], part]
            for i, whitening in enumerate(np.split(self.whitenings, classes)):
                white = weighted_rows(whitening, values - self.means[i, :, None].astype(f32))
                square = np.einsum("ij,ij->j", white, white)
                out[i, part] -= (TAILS + len(values)) / 2 * np.log1p(square / TAILS)

        list(on_threads(fill, range(0, features.shape[1], PART)))
        return out[:-1], out[-1]


def _robust_scaling(sample: Array) -> tuple[Array, Array]:
    """Return each feature's median and its interquartile range, or what spread it has beyond."""
    least, low, centre, high, most = np.quantile(sample, [0.01, 0.25, 0.5, 0.75, 0.99], axis=1)
    return centre, np.maximum(high - low, 0.02 * (most - least)) + 1e-3


def _compressed(z: Array) -> Array:
    """Leave small values as they are, and take the root of large ones: edges have long tails."""
    return np.asarray(z / (1 + z * z) ** 0.25)


def class_shares(log_odds: Array) -> Array:
    """Estimate the classes' shares by expectation-maximisation. Strokes overstate rare ones."""
    likelihood = scipy.special.softmax(log_odds.astype(float), axis=0)
    shares = np.full(len(log_odds), 1 / len(log_odds))
    for _ in range(20):
        found = shares * (likelihood / np.einsum("i,ij->j", shares, likelihood)).mean(axis=1)
        shares = (1 - EVEN_SHARE) * found + EVEN_SHARE / len(shares)
    return shares


def _some(is_member: Array, most: int) -> Array:
    """Return the indices of members that are evenly spread among them all."""
    members = np.flatnonzero(is_member)
    return members.take(np.linspace(0, len(members) - 1, min(most, len(members))).astype(int))


def _prototypes_of(z: Array, classes: int) -> Array:
    count = int(np.clip(len(z) // 4, 1, min(PROTOTYPES, MOST_PROTOTYPES // classes)))
    return np.asarray(k_means_runs(z, np.ones(len(z)), count, seed=0, restarts=1)[0])


def _squares(z: Array, prototypes: Array) -> Array:
    return np.asarray(scipy.spatial.distance.cdist(z, prototypes, "sqeuclidean"))


def _logistic(z: Array, owner: Array, prototypes: Array) -> tuple[Array, Array]:
    """Fit a logistic regression in which every class counts alike, however much was painted."""
    from sklearn.linear_model import LogisticRegression  # Slow to import, and only strokes need it.

    regression = LogisticRegression(
        C=FIT_WEIGHT / len(z), class_weight="balanced", max_iter=2000, tol=4e-4
    )
    with _thread_pools().limit(limits=1):  # On so small a problem they slow it fivefold.
        # Nyström's whitening, so that a cluster of like prototypes is penalised as one
        sizes, directions = np.linalg.eigh(np.exp(-_squares(prototypes, prototypes)))
        whitening = scipy.linalg.block_diag(directions / np.sqrt(sizes + 1e-3), np.eye(z.shape[1]))
        design = np.hstack([np.exp(-_squares(z, prototypes)), z]) @ whitening
        mean = design.mean(axis=0)  # Centred, it takes the solver far fewer steps.
        regression.fit((design - mean).astype(f32), owner)
    slopes = regression.coef_ @ whitening.T
    intercepts = regression.intercept_ - regression.coef_ @ mean
    if len(slopes) == 1:  # Two classes have one line of odds between them.
        return np.vstack([0 * slopes, slopes]), np.append(0, intercepts)
    return slopes, intercepts


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _scatters(groups: list[Array]) -> tuple[Array, Array]:
    """Return the mean and the whitening matrix of each group of ``(values, pixels)``.

    A few strokes show little of how a class varies, so its covariance is drawn to the pooled one.
    """
    means = np.array([group.mean(axis=1, dtype=float) for group in groups])
    least = np.diag(1e-3 * means.var(axis=0) + 1e-4)
    covariances = [np.atleast_2d(np.cov(group, bias=True)) + least for group in groups]
    pairs = (scipy.linalg.eigh(one, np.mean(covariances, axis=0)) for one in covariances)
    return means, np.array([(axes / ratios ** (OWN_SPREAD / 2)).T for ratios, axes in pairs])


@kernel
def _log_odds(
    features: Array,
    start: int,
    stop: int,
    centre: Array,
    scale: Array,
    weight: Array,
    prototypes: Array,
    coefficients: Array,
    out: Array,
    z: Array,
    work: Array,
) -> None:
    """out_i = coefficients_i . (exp(-|z - p|^2) for each p, z, 1). The last is min |z - p|^2."""
    count, classes = len(prototypes), len(coefficients)
    nearest, square = classes, classes + 1
    for first in range(start, stop, BATCH):
        at, size = np.uint64(first), np.uint64(min(BATCH, stop - first))
        for i in range(classes + 1):
            initial = coefficients[i, -1] if i < classes else f32(1e30)
            for j in range(size):
                work[i, j] = initial
        for f in range(len(features)):
            middle, unit, relevance = centre[f], scale[f], weight[f]
            for j in range(size):
                t = (features[f, at + j] - middle) / unit
                z[f, j] = relevance * t / np.sqrt(np.sqrt(f32(1) + t * t))
            for i in range(classes):
                slope = coefficients[i, count + f]
                for j in range(size):
                    work[i, j] += slope * z[f, j]
        for p in range(count):
            for j in range(size):
                work[square, j] = 0
            for f in range(0, len(z), 4):  # Four at a time, or the stores take all the time.
                a, b = prototypes[p, f], prototypes[p, f + 1]
                c, d = prototypes[p, f + 2], prototypes[p, f + 3]
                for j in range(size):
                    pair = (z[f, j] - a) ** 2 + (z[f + 1, j] - b) ** 2
                    work[square, j] += pair + (z[f + 2, j] - c) ** 2 + (z[f + 3, j] - d) ** 2
            for j in range(size):
                work[nearest, j] = min(work[nearest, j], work[square, j])
                work[square, j] = decay(work[square, j])
            for i in range(classes):
                slope = coefficients[i, p]
                for j in range(size):
                    work[i, j] += slope * work[square, j]
        for i in range(classes + 1):
            for j in range(size):
                out[i, at + j] = work[i, j]
