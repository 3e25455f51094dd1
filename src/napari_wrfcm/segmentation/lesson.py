"""An image as the texture model sees it: the features of its strokes, and of a sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.features.texture import reach
from napari_wrfcm.lattice.boxes import Box, with_margins, within
from napari_wrfcm.segmentation.adapt import Adapted, adapt
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.predict import PASSES, Described, described
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.texture_model import FeatureSpace, TextureModel
from napari_wrfcm.stages.kernel_classifier import class_shares

BLOCKS, BLOCK_PIXELS = 16, 2**14  # A large image's texture is sampled in so many blocks.
SAMPLE_PIXELS = 8000


@dataclass(frozen=True)
class Lesson:
    """Once it is adapted to the classes' values, any part of it can be described."""

    scene: Scene
    prepared: Prepared
    adapted: Adapted
    cache: Cache
    _samples: dict[FeatureSpace, tuple[Array, Array]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        request: Request,
        model: ClassModel,
        prepared: Prepared,
        options: DefaultOptions,
        progress: Progress,
    ) -> Self:
        adapted = adapt(model, prepared, options, progress, bias_correction=request.bias_correction)
        return cls(request.scene, prepared, adapted, request.cache)

    def adapted_to(self, texture: TextureModel) -> Adapted:
        """Measure how common each class is here, and how much of the image is unlike them all."""
        log_odds, distance = texture.classifier.log_odds(self.sample(texture.space)[0])
        adapted, expected = self.adapted, class_shares(log_odds)
        rows = adapted.classes.labels.searchsorted(texture.labels)
        owner = rows[(log_odds + np.log(expected)[:, None]).argmax(axis=0)]
        diagnostics = adapted.diagnostics._replace(
            shares=np.bincount(owner, minlength=len(adapted.classes.labels)) / len(owner),
            unlike_share=float(np.mean(distance > texture.usual_distance)),
        )
        halo = self._halo(texture.space)
        return replace(adapted, texture_shares=tuple(expected), diagnostics=diagnostics, halo=halo)

    def sample(self, space: FeatureSpace) -> tuple[Array, Array]:
        """Return the features and the values of pixels from all over the image."""
        if space in self._samples:
            return self._samples[space]
        features, values, blocks = [], [], list(self._blocks())
        generator = np.random.default_rng(0)
        for block in blocks:
            seen = self._described(space, block)[0]
            some = generator.integers(len(seen.places), size=SAMPLE_PIXELS // len(blocks))
            features.append(seen.features[:, some])
            values.append(self.adapted.in_model_units(seen.denoised[:, seen.places[some]]))
        return self._samples.setdefault(space, (np.hstack(features), np.hstack(values)))

    def examples(self, space: FeatureSpace) -> Iterator[tuple[Array, Array]]:
        """Yield the features and the labels of the painted pixels, a tile at a time."""
        painted = self.prepared.sample.painted
        points = np.array(painted.positions)
        shape = self.scene.tile_shape(self.scene.box, self._halo(space))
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

    def _halo(self, space: FeatureSpace) -> Array:
        return self.adapted.halo + PASSES + reach(self.scene.spacing, space.levels)

    def _described(self, space: FeatureSpace, box: Box) -> tuple[Described, Box]:
        """Also returns the box that was read. A small image is described once, whole."""
        scene = self.scene
        box, cache = (scene.box, self.cache) if scene.is_one_tile else (box, None)
        outer = with_margins(box, scene.halos(self._halo(space)), scene.shape)
        return described(space, self.adapted, scene.crop(outer), within(box, outer), cache), outer
