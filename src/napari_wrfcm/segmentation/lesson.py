"""An image as the texture model sees it: the features of its strokes, and of a sample."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from napari_wrfcm._threads import on_threads
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.features.texture import reach
from napari_wrfcm.lattice.boxes import Box, relative_to, size_of, with_margins
from napari_wrfcm.segmentation.adapt import Adapted, Clustered, adapt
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
    clustered: Clustered  # the sample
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
        found = adapt(model, prepared, options, progress, bias_correction=request.bias_correction)
        return cls(request.scene, prepared, *found, request.cache)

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
        if space not in self._samples:
            boxes = self._tiles(space) if self._is_cached else self._blocks()
            share = SAMPLE_PIXELS / sum(map(size_of, boxes))

            def pick(box: Box) -> tuple[Array, Array]:
                seen, generator = self._described(space, box)[0], np.random.default_rng(0)
                count = math.ceil(share * size_of(box)) if len(seen.places) else 0
                some = np.sort(generator.integers(max(len(seen.places), 1), size=count))
                values = self.adapted.in_model_units(seen.denoised.take(seen.places[some], axis=1))
                return seen.features.take(some, axis=1), values

            features, values = zip(*on_threads(pick, boxes), strict=True)
            self._samples[space] = np.hstack(features), np.hstack(values)
        return self._samples[space]

    def examples(self, space: FeatureSpace) -> list[tuple[Array, Array]]:
        """Return the features and the labels of the painted pixels, for each tile that has any."""
        painted = self.prepared.sample.painted
        points = np.array(painted.positions)

        def pick(tile: Box) -> tuple[Array, Array] | None:
            start, stop = np.array([(part.start, part.stop) for part in tile]).T[..., None]
            if not (inside := ((start <= points) & (points < stop)).all(axis=0)).any():
                return None
            at = points[:, inside]
            around = tuple(map(slice, at.min(axis=1), at.max(axis=1) + 1))
            seen, outer = self._described(space, tile if self._is_cached else around)
            strokes = np.zeros((1, seen.grid.size), np.uint8)
            at = at - np.array([[part.start] for part in outer])
            seen.grid.unpack(strokes)[0][*at] = painted.seeds[inside]
            labels = strokes[0, seen.places]
            return seen.features.compress(labels > 0, axis=1), labels[labels > 0]

        return list(filter(None, on_threads(pick, self._tiles(space) if points.size else [])))

    @property
    def _is_cached(self) -> bool:
        return self.scene.is_small(self.prepared.sample.box)

    def _tiles(self, space: FeatureSpace) -> list[Box]:
        return self.scene.tiles(self.prepared.sample.box, self._halo(space))

    def _blocks(self) -> list[Box]:
        crossed = np.array([step is not None for step in self.scene.spacing])
        half = (crossed * BLOCK_PIXELS ** (1 / crossed.sum()) / 2).astype(int).tolist()
        inside = np.flatnonzero(mask := self.prepared.grid.mask)
        # One from each stretch of the sample, so that they spread over the whole image
        shares = (np.arange(BLOCKS) + np.random.default_rng(0).random(BLOCKS)) / BLOCKS
        indices = np.unravel_index(inside[(shares * len(inside)).astype(int)], mask.shape)
        axes = zip(self.prepared.sample.scene.positions, indices, strict=True)
        centres = np.transpose([positions[index] for positions, index in axes]).tolist()
        dots = (tuple(slice(at, at + 1) for at in centre) for centre in centres)
        return [with_margins(dot, half, self.scene.shape) for dot in dots]

    def _halo(self, space: FeatureSpace) -> Array:
        return self.adapted.halo + PASSES + reach(self.scene.spacing, space.levels)

    def _described(self, space: FeatureSpace, box: Box) -> tuple[Described, Box]:
        """Also returns the box that was read."""
        scene, cache = self.scene, self.cache if self._is_cached else None
        outer = with_margins(box, scene.halos(self._halo(space)), scene.shape)
        return described(
            space, self.adapted, scene.crop(outer), relative_to(box, outer), cache
        ), outer
