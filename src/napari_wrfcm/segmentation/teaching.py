"""Teach a model the texture of its classes, from the strokes on one image or on several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.features.texture import region_rows, usual_levels
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.fit import Candidate, Pairs
from napari_wrfcm.segmentation.lesson import Lesson
from napari_wrfcm.segmentation.texture_model import FeatureSpace, TextureModel, as_rows
from napari_wrfcm.stages.axes import minimum_noise_fraction
from napari_wrfcm.stages.guidance import number_classes
from napari_wrfcm.stages.histogram import k_means_runs
from napari_wrfcm.stages.kernel_classifier import KernelClassifier
from napari_wrfcm.stages.units import WHITE

MOST_PLANES = 10  # of an image with many channels and many classes
FAINT = 0.1  # of the spread of the last low band: a pattern of less energy is none
USUAL = 0.95  # of the pixels that a model was taught on lie within its usual distance
CONFUSED = 0.2  # of a class's strokes, which even the model that they taught takes for another's


def features_for(model: ClassModel, ranking: Sequence[Candidate], asked: str | None) -> str:
    """Return what will tell the classes apart. A model that was given has no ``ranking``."""
    if not ranking:
        if asked == "texture" and not model.texture:
            raise ValueError("The model was taught no texture. Leave features out, or the model.")
        return asked or ("texture" if model.texture else "intensity")
    if np.count_nonzero(~model.each("is_constant")) < 2:
        return "intensity"
    return asked or ("texture" if ranking[0].needs_texture else "intensity")


def teach(
    model: ClassModel, lessons: Sequence[Lesson], progress: Progress
) -> tuple[ClassModel, Pairs]:
    """Unless every class is painted, the examples come from clusters in the features.

    Also returns the classes that it cannot tell apart.
    """
    labels = (np.flatnonzero(~model.each("is_constant")) + 1).astype(np.uint8)
    space = _feature_space(lessons[0], len(labels))
    samples, strokes = [], []
    for done, lesson in enumerate(lessons):
        progress("Learning the texture", done / len(lessons))
        samples.append(lesson.sample(space))
        strokes += lesson.examples(space)
    sample, values = map(np.hstack, zip(*samples, strict=True))
    examples, painted = map(np.hstack, zip((sample[:, :0], labels[:0]), *strokes, strict=True))
    is_class = np.isin(painted, labels)  # and not the padding, which has no texture
    examples, painted = examples[:, is_class], painted[is_class]
    if not np.isin(labels, painted).all():
        clusters = _clusters(space, sample, values, labels, examples, painted)
        examples, painted = np.hstack([examples, sample]), np.append(painted, clusters)
        model = _with_values(model, values, clusters)
    taught, owner = np.unique(painted, return_inverse=True)
    if len(taught) < 2:
        raise ValueError("The image has one texture only. Paint seeds, or segment it by intensity.")
    classifier = KernelClassifier.fit(examples, owner, sample, len(space.axes))
    texture = TextureModel(
        labels=tuple(taught.tolist()),
        spacing=tuple(filter(None, lessons[0].scene.spacing)),
        **space._asdict(),
        **{name: as_rows(table) for name, table in vars(classifier).items()},
        usual_distance=float(np.quantile(classifier.log_odds(sample)[1], USUAL)),
    )
    confused = taught[_confused_pairs(classifier, examples, owner)].tolist()
    return replace(model, texture=texture), list(map(tuple, confused))


def _confused_pairs(classifier: KernelClassifier, examples: Array, owner: Array) -> Array:
    found_as = np.zeros((owner.max() + 1,) * 2)
    np.add.at(found_as, (owner, classifier.log_odds(examples)[0].argmax(axis=0)), 1)
    is_confused = found_as > CONFUSED * found_as.sum(axis=1, keepdims=True)
    return np.argwhere(np.triu(is_confused | is_confused.T, 1))


def _feature_space(lesson: Lesson, classes: int) -> FeatureSpace:
    """It does not depend on the strokes, so the features need not be made again after one."""
    prepared, calibration = lesson.prepared, lesson.prepared.preparation.calibration
    units = calibration.units
    noise = units.span / WHITE * calibration.scale
    if units.lab:  # Texture is described in the image's own channels.
        noise = np.full(3, noise.mean())
        smoothed = (calibration.to_image(prepared.smoothed) / noise[:, None]).astype(np.float32)
        axes = minimum_noise_fraction(prepared.grid, smoothed, classes) / noise
    else:
        axes = prepared.axes(classes) / noise
    axes = axes[:MOST_PLANES]
    origin = tuple((units.low + units.span / 2).tolist())
    return FeatureSpace(as_rows(axes), origin, usual_levels(lesson.scene.spacing))


def _clusters(
    space: FeatureSpace,
    sample: Array,
    values: Array,
    labels: Array,
    examples: Array,
    painted: Array,
) -> Array:
    """Label a sample by k-means, in which each painted class keeps its number and its mean."""
    energies, lows = region_rows(len(space.axes), space.levels)
    faintest = np.log(FAINT * sample[lows[0]].std() + 1e-9)
    patterns = [np.logaddexp(x[energies], faintest) for x in (sample, examples)]
    # A step in brightness counts as far as it stands out from the pattern.
    contrast = 2 * np.linalg.norm(np.exp(np.median(patterns[0], axis=1)))
    points, strokes = (
        np.vstack([pattern, x[lows] / contrast]).T
        for pattern, x in zip(patterns, (sample, examples), strict=True)
    )
    numbers = np.unique(painted)
    fixed = np.reshape([strokes[painted == n].mean(axis=0) for n in numbers], (-1, points.shape[1]))
    means = k_means_runs(points, np.ones(len(points)), len(labels), 0, fixed)[0]
    owner = np.square(points[:, None] - means).sum(axis=2).argmin(axis=1)
    sums, sizes = (np.bincount(owner, one, len(labels)) for one in (values.mean(axis=0), None))
    order = number_classes(sums / np.maximum(sizes, 1), labels.searchsorted(numbers) + 1)
    return np.asarray(labels[order - 1][owner])


def _with_values(model: ClassModel, values: Array, clusters: Array) -> ClassModel:
    """Give each class its cluster's value. The modes stay, since the exposure rests on them."""
    classes = [
        one._replace(prototype=tuple(np.median(values[:, clusters == label], axis=1).tolist()))
        if label in clusters
        else one
        for label, one in enumerate(model.classes, 1)
    ]
    return replace(model, classes=tuple(classes))
