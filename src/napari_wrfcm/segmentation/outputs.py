"""From the clustering's fields back to the user's arrays, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.segmentation.predict import Prediction
from napari_wrfcm.segmentation.result import Deferred, Segmentation
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.segmenter import Segmenter, float_type
from napari_wrfcm.segmentation.warnings import warnings_of


@dataclass(frozen=True, eq=False)
class Solved:
    """A patch's fields, which give each output of its core on request, as ``(rows, *shape)``."""

    segmenter: Segmenter
    patch: Scene
    core: Box
    prediction: Prediction

    @cached_property
    def labels(self) -> Array:
        (grid, u, _), adapted = self.prediction, self.segmenter.adapted
        mask, clustered = self.patch.mask[self.core], grid.mask[self.core]
        labels = adapted.classes.labels.take(strongest(grid.unpack(u)[:, *self.core])) * clustered
        if adapted.padding_label:
            labels[mask & ~clustered] = adapted.padding_label
        if self.patch.seeds is not None:
            seeds = self.patch.seeds[self.core]
            np.copyto(labels, seeds, casting="unsafe", where=mask & (seeds > 0))
        return np.asarray(labels[None])

    @property
    def memberships(self) -> Array:
        (grid, u, _), classes = self.prediction, len(self.segmenter.model.classes)
        memberships = np.zeros((classes, *self.labels.shape[1:]), np.float32)
        memberships[self.segmenter.adapted.classes.labels - 1] = grid.unpack(u)[:, *self.core]
        seeds = 0 if self.patch.seeds is None else self.patch.seeds[self.core]
        certain = self.patch.mask[self.core] & (~grid.mask[self.core] | (seeds > 0))
        memberships[:, certain] = self.labels[:, certain] == np.arange(1, classes + 1)[:, None]
        return memberships

    @cached_property
    def denoised(self) -> Array:
        (grid, _, field), preparation = self.prediction, self.segmenter.adapted.preparation
        estimate = grid.unpack(field)[:, *self.core]
        if bias := preparation.bias:  # The bias field is not noise.
            positions = zip(self.patch.positions, self.core, strict=True)
            estimate = bias.restore(estimate, bias.on_lattice(tuple(p[c] for p, c in positions)))
        image = self.patch.channels[:, *self.core].astype(float_type(self.patch.channels))
        np.copyto(image, preparation.calibration.to_image(estimate), where=grid.mask[self.core])
        return np.asarray(image)

    @property
    def residual(self) -> Array:
        inside = self.prediction.grid.mask[self.core]
        return _residual(self.patch.channels[:, *self.core], self.denoised, inside)


class Outputs(NamedTuple):
    """The labels of a whole image, and how to get the rest. Each is ``(rows, *shape)``."""

    labels: LazyArray
    memberships: Callable[[], LazyArray]
    residual: Callable[[], LazyArray]
    denoised: Callable[[], LazyArray]
    bias_field: Callable[[], LazyArray]
    corrected: Callable[[], LazyArray]


def whole_result(solved: Solved) -> Segmentation:
    """Return the result of an image that was solved in one piece."""
    solved = replace(solved, patch=solved.patch.copy())
    later = (lambda: solved.denoised), (lambda: solved.memberships)
    return result_in_memory(solved.segmenter, solved.patch, solved.labels.copy(), *later)


def result_in_memory(
    segmenter: Segmenter,
    scene: Scene,
    labels: Array,
    denoised: Callable[[], Array],
    memberships: Callable[[], Array],
) -> Segmentation:
    """``scene`` is a copy, since users may change their arrays before they ask for an output."""

    @cache  # Whoever gets the denoised image may change it too, so the residual is taken first.
    def parts() -> tuple[Array, Array]:
        image = denoised()
        return _residual(scene.channels, image, scene.mask), image

    bias = partial(segmenter.bias_field, scene.positions), partial(segmenter.corrected, scene)
    outputs = Outputs(labels, memberships, lambda: parts()[0], lambda: parts()[1], *bias)
    return as_result(segmenter, scene, outputs, class_sizes(labels, len(segmenter.model.classes)))


def as_result(
    segmenter: Segmenter, scene: Scene, outputs: Outputs, sizes: list[int] | None = None
) -> Segmentation:
    def like_image(planes: Callable[[], LazyArray]) -> Deferred:
        return Deferred(lambda: scene.like_image(planes()))

    diagnostics, has_field = segmenter.adapted.diagnostics, segmenter.parameters["bias_correction"]
    on_request: dict[str, Any] = {
        "memberships": Deferred(outputs.memberships),
        "residual": like_image(outputs.residual),
        "denoised": like_image(outputs.denoised),
        "bias_field": like_image(outputs.bias_field) if has_field else None,
        "corrected": like_image(outputs.corrected),
    }
    return Segmentation(
        labels=outputs.labels[0],
        prototypes=segmenter.model.prototypes,
        n_iter=len(diagnostics.change),
        converged=diagnostics.converged,
        objective=np.array(diagnostics.objective),
        membership_change=np.array(diagnostics.change),
        parameters=dict(segmenter.parameters),
        warnings=warnings_of(segmenter, scene, sizes),
        model=segmenter.model,
        alternatives=[candidate.model for candidate in segmenter.ranking[1:]],
        **on_request,
    )


def _residual(image: Array, denoised: Array, mask: Array) -> Array:
    residual = np.zeros(denoised.shape, np.float32)
    np.subtract(image, denoised, out=residual, where=mask)
    return residual
