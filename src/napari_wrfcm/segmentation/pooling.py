"""Fit one set of classes to several images, on their samples laid side by side."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.class_warnings import Guidance, about_classes, without_alternatives
from napari_wrfcm.segmentation.fit import fit
from napari_wrfcm.segmentation.lesson import Lesson
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.prepared import prepare
from napari_wrfcm.segmentation.published import run_as_published
from napari_wrfcm.segmentation.registry import DEFAULT
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.sampling import SAMPLE_PIXELS, Sample, check_sample, lattice_of
from napari_wrfcm.segmentation.segmenter import Segmenter
from napari_wrfcm.segmentation.teaching import features_for, teach

POOLED_PIXELS = 4 * SAMPLE_PIXELS
LEAST_PIXELS = 2**13  # of each image
MOST_IMAGES = POOLED_PIXELS // LEAST_PIXELS
UNPAINTED = 8  # images, at most, in which textures are sought without strokes
SEAM = 4  # Masked pixels between two samples, which no window crosses.


class Pool:
    """Holds only a sample of each unpainted image, so a study need not fit in memory.

    Of very many it holds some at random, and the two with the darkest and the brightest spots.
    """

    def __init__(self, images: int) -> None:
        self._pixels = int(np.clip(POOLED_PIXELS // images, LEAST_PIXELS, SAMPLE_PIXELS))
        self._is_drawn = iter(np.random.default_rng(0).permutation(images) < MOST_IMAGES)
        self._extremes: dict[int, tuple[float, Request, Sample]] = {}
        self._members: list[tuple[Request, Sample]] = []
        self._teachers: list[tuple[Request, Sample]] = []  # Texture needs more than a sample.

    def add(self, request: Request) -> None:
        sample = lattice_of(request.scene, self._pixels)
        check_sample(request, sample, alone=False)
        earliest, its_sample = self._members[0] if self._members else (request, sample)
        kind, first = (_kind(one, earliest.bias_correction) for one in (sample, its_sample))
        if kind != first:
            raise ValueError(
                f"It has {kind}, so it cannot share the classes of images with {first}."
            )
        member = replace(request, scene=sample.scene), sample
        if not (next(self._is_drawn) or sample.painted.seeds.size or not self._members):
            values = sample.scene.channels.mean(axis=0)[sample.scene.mask]
            for sign in (-1, 1):
                height = float(np.quantile(sign * values, 0.999))
                if height > self._extremes.get(sign, (-np.inf,))[0]:
                    self._extremes[sign] = height, *member
            return
        self._members.append(member)
        is_wanted = request.options.get("features") == "texture" and len(self._teachers) < UNPAINTED
        if request.method == DEFAULT and (sample.painted.seeds.size or is_wanted):
            self._teachers.append((request, sample))

    @property
    def has_seeds(self) -> bool:
        return any(sample.painted.seeds.size for _, sample in self._members)

    def fit(self, progress: Progress) -> ClassModel:
        if not self._members:
            raise ValueError("No image could be read, so there are no classes to fit.")
        self._members += [(request, sample) for _, request, sample in self._extremes.values()]
        samples = [sample for _, sample in self._members]
        has_bias = any(request.bias_correction for request, _ in self._members)
        if has_bias:
            samples = self._corrected(progress)
        pooled = _side_by_side(samples)
        request = replace(self._members[0][0], scene=pooled.scene, bias_correction=False)
        check_sample(request, pooled)
        if request.method != DEFAULT:
            result = run_as_published(request, progress, pooled)
            assert result.model
            return replace(result.model, bias_correction=has_bias, warnings=tuple(result.warnings))
        options = DefaultOptions.configure(request.options)
        best, *others = fit(request, prepare(request, pooled, options), options)
        model = replace(best.model, bias_correction=has_bias)
        if features_for(model, [best], options.features) == "texture":
            options = replace(options, features="texture")
            lessons = [
                Lesson.of(one, model, prepare(one, sample, options), options, progress)
                for one, sample in self._teachers
            ]
            model, confused = teach(model, lessons, progress)
            best = best._replace(confused=confused)
        ranking = [best._replace(model=model), *others]
        warnings = map(without_alternatives, about_classes(ranking, Guidance.of(samples)))
        return replace(model, warnings=tuple(warnings))

    def _corrected(self, progress: Progress) -> list[Sample]:
        """Remove each image's bias field, and make it as bright as the one that scores best."""
        # One iteration is enough, since the field is known before it.
        quick = {"max_num_iter": 1, "features": "intensity"}
        members = [
            (replace(request, method=DEFAULT, options=quick), sample)
            for request, sample in self._members
        ]
        alone = []
        for done, (request, sample) in enumerate(members):
            progress("Finding the classes", done / len(members))
            with suppress(ValueError):  # It may have too few values for classes of its own.
                check_sample(request, sample)
                alone.append(Segmenter.of(request, silent, sample).ranking[0])
        if not alone:
            return [sample for _, sample in members]
        reference, corrected = max(alone, key=lambda one: one.score).model, []
        for done, (request, sample) in enumerate(members):
            progress("Fitting the bias field", done / len(members))
            given = replace(request, model=reference, n_classes=len(reference.classes))
            corrected.append(_without_bias(sample, Segmenter.of(given, silent, sample)))
        return corrected


def _kind(sample: Sample, is_corrected: bool) -> str:
    """Under one set of classes, 16-bit images would leave all 8-bit ones in the darkest."""
    channels, dtype = len(sample.scene.channels), sample.scene.channels.dtype
    kind = f"{len(sample.scene.shape)} axes and {channels} channel{'s' * (channels > 1)}"
    depth = "floats" if dtype.kind == "f" else "8 bits" if dtype.itemsize == 1 else "over 8 bits"
    return kind if is_corrected else f"{kind} of {depth}"


def _without_bias(sample: Sample, segmenter: Segmenter) -> Sample:
    scene, painted = sample.scene, sample.painted
    if painted.seeds.size:
        painted = replace(painted, channels=segmenter.corrected(painted))
    scene = replace(scene, channels=segmenter.corrected(scene))
    return sample._replace(scene=scene, painted=painted)


def _side_by_side(samples: Sequence[Sample]) -> Sample:
    scenes, painted = [one.scene for one in samples], [one.painted for one in samples]
    # Along the axis that leaves the least padding
    shapes = np.array([scene.shape for scene in scenes])
    axis = int(np.argmin((shapes + SEAM).sum(axis=0) / shapes.max(axis=0)))
    mask = _joined([scene.mask[None] for scene in scenes], axis + 1)[0]
    scene = replace(
        scenes[0],
        channels=_joined([scene.channels for scene in scenes], axis + 1),
        mask=mask,
        positions=tuple(map(np.arange, mask.shape)),
    )
    seeds = replace(
        painted[0],
        channels=np.hstack([one.channels for one in painted]),
        seeds=np.hstack([one.seeds for one in painted]).astype(int),
    )
    return Sample(scene, scene.box, seeds, all(one.is_whole for one in samples))


def _joined(arrays: Iterable[Array], axis: int) -> Array:
    """Pad arrays with zeros to one shape, and join them along an axis with a seam after each."""
    arrays = list(arrays)
    largest = np.max([array.shape for array in arrays], axis=0)
    padded = []
    for array in arrays:
        widths = largest - array.shape
        widths[axis] = SEAM
        padded.append(np.pad(array, [(0, width) for width in widths]))
    return np.concatenate(padded, axis)
