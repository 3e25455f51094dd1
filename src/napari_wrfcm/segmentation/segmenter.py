"""The one way from a request to labels: ``fit`` unless a model is given, ``adapt``, ``predict``.

A fresh run ends in the same two steps as a saved model, and so an image's own model gives its
labels again. A tile, a preview, a time point and a dask chunk all ask a Segmenter.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.segmentation.adapt import Adapted, Clustered
from napari_wrfcm.segmentation.cache import Cache
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.class_warnings import Guidance
from napari_wrfcm.segmentation.fit import Candidate, fit
from napari_wrfcm.segmentation.lesson import Lesson
from napari_wrfcm.segmentation.mismatches import Mismatch, mismatches
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.predict import (
    Prediction,
    cluster,
    described,
    predict,
    predict_by_texture,
)
from napari_wrfcm.segmentation.prepared import prepare
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import Sample, draw_sample
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.teaching import features_for, teach
from napari_wrfcm.segmentation.texture_model import TextureModel
from napari_wrfcm.stages.padding import foreground
from napari_wrfcm.stages.units import Units, column


@dataclass(frozen=True)
class Segmenter:
    model: ClassModel
    adapted: Adapted
    ranking: list[Candidate]  # with the model first. Empty if that was given.
    box: Box  # holds the mask
    parameters: dict[str, Any]  # the arguments of ``segment`` that repeat this
    guidance: Guidance
    mismatches: list[Mismatch]
    clustered: Clustered | None = None  # by ``adapt``, if the sample was the whole image

    @classmethod
    def of(
        cls,
        request: Request,
        progress: Progress,
        sample: Sample | None = None,
        units: Units | None = None,
    ) -> Self:
        options, sample = DefaultOptions.configure(request.options), sample or draw_sample(request)
        progress("Measuring the noise", 0)
        prepared = prepare(request, sample, options, units)
        progress("Finding the classes", 0)
        ranking = [] if request.model else fit(request, prepared, options)
        model = request.model or ranking[0].model
        options = replace(options, features=features_for(model, ranking, options.features))
        lesson = Lesson.of(request, model, prepared, options, progress)
        if options.features == "texture" and ranking:
            taught, confused = teach(model, [lesson], progress)
            if taught.classes != model.classes:
                lesson = Lesson.of(request, taught, prepared, options, progress)
            model, ranking = taught, [ranking[0]._replace(model=taught, confused=confused)]
        adapted = lesson.adapted
        if options.features == "texture" and model.texture:
            adapted = lesson.adapted_to(model.texture)
        parameters = request.parameters(len(model.classes), adapted.options)
        is_whole = sample.is_whole and sample.scene.shape == request.scene.shape
        guidance, clustered = Guidance.of([sample]), lesson.clustered if is_whole else None
        found = list(mismatches(request, model, adapted, prepared))
        return cls(model, adapted, ranking, sample.box, parameters, guidance, found, clustered)

    @property
    def texture(self) -> TextureModel | None:
        """The model's, if it is used."""
        return self.model.texture if self.adapted.options.features == "texture" else None

    def predict(
        self,
        tile: Scene,
        core: Box,
        progress: Progress = silent,
        cache: Cache | None = None,
        clustered: Clustered | None = None,
    ) -> Prediction:
        """``tile`` has been read, with its halo. The memberships hold in its ``core``."""
        adapted, prior_weight = self.adapted, self.parameters["prior_weight"]
        if self.texture is None:
            clustered = clustered or cluster(adapted, tile, adapted.method.reach, progress)
            return predict(self.model, adapted, tile, clustered, prior_weight)
        progress("Labelling", 0)
        seen = described(self.texture.space, adapted, tile, core, cache)
        return predict_by_texture(self.texture, adapted, tile, seen, prior_weight)

    def corrected(self, tile: Scene) -> Array:
        """Return a tile, or a row of pixels, without the bias field and at the model's exposure."""
        preparation, exposure = self.adapted.preparation, self.adapted.classes.exposure
        image = tile.channels.astype(float_type(tile.channels))
        estimate, calibration = image, preparation.calibration
        if bias := preparation.bias:
            x = calibration.from_image(np.where(tile.mask, image, 0))
            at = bias.cells.on_lattice if len(tile.shape) > 1 else bias.cells.at_points
            estimate = calibration.to_image(bias.remove(x, at(bias.shifts, tile.positions)))
        inside = foreground(tile.channels, tile.mask, preparation.padding)
        np.copyto(image, exposure.remove(estimate), where=inside)
        return np.asarray(image)

    def bias_field(self, positions: tuple[Array, ...]) -> Array:
        """Return the gain of the brightest class, as ``(channels, *shape)``."""
        preparation, classes = self.adapted.preparation, self.adapted.classes
        gain = np.ones((len(classes.exposure.gain), *map(len, positions)), np.float32)
        if bias := preparation.bias:
            calibration, units = preparation.calibration, preparation.calibration.units
            top = classes.prototypes.max(axis=0)
            height = top * calibration.scale + calibration.centre
            if not units.lab:  # Count from the image's own zero, if its values are magnitudes.
                height += np.maximum(units.low, 0) / units.step
            rate = calibration.scale * (1 + bias.slope * (top - bias.mean)) / np.maximum(height, 1)
            change = bias.on_lattice(positions) * column(rate.astype(np.float32), gain)
            gain += change[:1] if units.lab else change
            gain.clip(0.1, None, out=gain)
        exposure, brightest = classes.exposure, self.model.prototypes.max(axis=0)
        overall = exposure.apply(brightest) / brightest if exposure.zero > 0 else exposure.gain
        gain *= column(overall.astype(np.float32), gain)
        return gain


def float_type(image: Array) -> np.dtype[Any]:
    """Return the smallest float type that holds the image's values."""
    return np.result_type(image.dtype, np.float32)
