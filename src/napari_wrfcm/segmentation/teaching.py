"""Teach a model the texture of its classes, from the strokes on one image or on several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.features.texture import are_averages, reach, usual_levels
from napari_wrfcm.lattice.boxes import TILE_PIXELS, Box, tile_shape, with_margins, within
from napari_wrfcm.segmentation.adapt import Adapted
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.predict import Described, described
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.texture_model import FeatureSpace, TextureModel, as_rows
from napari_wrfcm.stages.axes import candidate_axes
from napari_wrfcm.stages.guidance import number_classes
from napari_wrfcm.stages.histogram import k_means_runs
from napari_wrfcm.stages.kernel_classifier import (
    KernelClassifier,
    class_shares,
    compressed,
    robust_scaling,
)
from napari_wrfcm.stages.units import WHITE

PLANES = 6  # of an image with more channels, unless it has more classes
BLOCKS, BLOCK_PIXELS = 16, 2**14  # A large image's texture is sampled in so many blocks.
SAMPLE_PIXELS = 8000
USUAL = 0.95  # of the pixels that a model was taught on lie within its usual distance


@dataclass(frozen=True)
class Lesson:
    """An image with its strokes, adapted to the classes' values."""

    scene: Scene
    prepared: Prepared
    adapted: Adapted
    cache: Cache

    def sample(self, space: FeatureSpace) -> tuple[Array, Array]:
        """Return the features and the values of pixels from all over the image."""
        features, values, blocks = [], [], list(self._blocks())
        for block in blocks:
            seen = self._described(space, block)[0]
            some = np.random.default_rng(0).integers(len(seen.places), size=SAMPLE_PIXELS // len(blocks))
            features.append(seen.features[:, some])
            values.append(self.adapted.in_model_units(seen.denoised[:, seen.places[some]]))
        return np.hstack(features), np.hstack(values)

    def examples(self, space: FeatureSpace) -> Iterator[tuple[Array, Array]]:
        """Yield the features and the labels of the painted pixels, a tile at a time."""
        painted = self.prepared.sample.painted
        points = np.array(painted.positions)
        shape = tile_shape(self.scene.box, self._margins(space), TILE_PIXELS)
        tiles = np.ravel_multi_index(tuple(points // np.array(shape)[:, None]), self.scene.shape)
        for tile in np.unique(tiles):
            at, labels = points[:, tiles == tile], painted.seeds[tiles == tile]
            seen, outer = self._described(space, tuple(map(slice, at.min(1), at.max(1) + 1)))
            strokes = np.zeros((1, seen.grid.size), np.uint8)
            seen.grid.unpack(strokes)[0][*(at - [[part.start] for part in outer])] = labels
            labels = strokes[0, seen.places]
            yield seen.features[:, labels > 0], labels[labels > 0]

    def _blocks(self) -> Iterator[Box]:
        if self.scene.is_one_tile:
            yield self.scene.box
            return
        crossed = np.array([step is not None for step in self.scene.spacing])
        half = (crossed * BLOCK_PIXELS ** (1 / crossed.sum()) / 2).astype(int).tolist()
        inside = np.flatnonzero(mask := self.prepared.grid.mask)
        # One from each stretch of the sample, so that they spread over the whole image
        shares = (np.arange(BLOCKS) + np.random.default_rng(0).random(BLOCKS)) / BLOCKS
        indices = np.unravel_index(inside[(shares * len(inside)).astype(int)], mask.shape)
        axes = zip(self.prepared.sample.scene.positions, indices, strict=True)
        for centre in np.transpose([positions[index] for positions, index in axes]).tolist():
            yield with_margins(tuple(slice(at, at + 1) for at in centre), half, self.scene.shape)

    def _margins(self, space: FeatureSpace) -> tuple[int, ...]:
        return self.scene.halos(self.adapted.halo + reach(self.scene.spacing, space.levels))

    def _described(self, space: FeatureSpace, box: Box) -> tuple[Described, Box]:
        """Also returns the box that was read. A small image is described once, whole."""
        scene = self.scene
        box, cache = (scene.box, self.cache) if scene.is_one_tile else (box, None)
        outer = with_margins(box, self._margins(space), scene.shape)
        return described(space, self.adapted, scene.crop(outer), within(box, outer), cache), outer


def teach(model: ClassModel, lessons: Sequence[Lesson], progress: Progress) -> ClassModel:
    """Unless every class is painted, the examples come from clusters in the features."""
    space, labels = _feature_space(lessons[0]), lessons[0].adapted.classes.labels
    found: list[tuple[Array, Array]] = []
    samples = []
    for done, lesson in enumerate(lessons):
        progress("Learning the texture", done / len(lessons))
        samples.append(lesson.sample(space))
        found += lesson.examples(space)
    sample, values = map(np.hstack, zip(*samples, strict=True))
    examples, painted = map(np.hstack, zip((sample[:, :0], labels[:0]), *found, strict=True))
    examples, painted = examples[:, is_class := np.isin(painted, labels)], painted[is_class]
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
    return replace(model, texture=texture)


def adapt_to_texture(texture: TextureModel, lesson: Lesson) -> Adapted:
    """Measure how common each class is in an image, and how much of it is unlike them all."""
    log_odds, distance = texture.classifier.log_odds(lesson.sample(texture.space)[0])
    adapted, shares = lesson.adapted, np.zeros(len(lesson.adapted.classes.labels))
    rows = adapted.classes.labels.searchsorted(texture.labels)
    found = class_shares(log_odds)
    owner = (log_odds + np.log(found)[:, None]).argmax(axis=0)
    shares[rows] = np.bincount(owner, minlength=len(rows)) / len(owner)
    unlike = float(np.mean(distance > texture.usual_distance))
    diagnostics = adapted.diagnostics._replace(shares=shares, unlike_share=unlike)
    halo = adapted.halo + reach(lesson.scene.spacing, texture.levels)
    return replace(adapted, texture_shares=found, diagnostics=diagnostics, halo=halo)


def _feature_space(lesson: Lesson) -> FeatureSpace:
    """It does not depend on the strokes, so the features need not be made again after one."""
    prepared, calibration = lesson.prepared, lesson.prepared.preparation.calibration
    smoothed, units = prepared.smoothed, calibration.units
    noise = units.span / WHITE * calibration.scale
    if units.lab:  # Texture is described in the image's own channels.
        noise = np.full(3, noise.mean())
        smoothed = (calibration.to_image(smoothed) / noise[:, None]).astype(np.float32)
    planes = max(PLANES, len(lesson.adapted.classes.labels))
    axes = candidate_axes(prepared.grid, smoothed, planes)[0] / noise
    origin = tuple((units.low + units.span / 2).tolist())
    return FeatureSpace(as_rows(axes), origin, usual_levels(lesson.scene.spacing))


def _clusters(
    space: FeatureSpace, sample: Array, values: Array, labels: Array, examples: Array, painted: Array
) -> Array:
    """Label a sample by k-means, in which each painted class keeps its number and its mean."""
    rows = are_averages(len(space.axes), space.levels)
    centre, scale = robust_scaling(sample[rows])
    points, strokes = (compressed((one[rows].T - centre) / scale) for one in (sample, examples))
    numbers = np.unique(painted)
    fixed = np.reshape([strokes[painted == n].mean(axis=0) for n in numbers], (-1, rows.sum()))
    means = k_means_runs(points, np.ones(len(points)), len(labels), 0, fixed)[0]
    owner = np.square(points[:, None] - means).sum(axis=2).argmin(axis=1)
    sums, sizes = (np.bincount(owner, one, len(labels)) for one in (values.mean(axis=0), None))
    order = number_classes(sums / np.maximum(sizes, 1), labels.searchsorted(numbers) + 1)
    return np.asarray(labels[order - 1][owner])


def _with_values(model: ClassModel, values: Array, clusters: Array) -> ClassModel:
    """Give each class its cluster's value. The modes stay, since the bias field rests on them."""
    classes = [
        one._replace(prototype=tuple(np.median(values[:, clusters == label], axis=1).tolist()))
        if label in clusters
        else one
        for label, one in enumerate(model.classes, 1)
    ]
    return replace(model, classes=tuple(classes))
