"""From the clustering's fields back to the user's arrays, in the user's units and numbering."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.lattice.boxes import Box
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.segmentation.doubts import doubts
from napari_wrfcm.segmentation.learning import class_model
from napari_wrfcm.segmentation.model import Model
from napari_wrfcm.segmentation.result import Deferred, Segmentation
from napari_wrfcm.segmentation.scene import Scene


@dataclass(frozen=True, eq=False)
class Solved:
    """A patch's fields, which give each output of its core on request, as ``(rows, *shape)``."""

    model: Model
    patch: Scene
    core: Box
    grid: Grid
    u: Array
    denoised_field: Array

    @cached_property
    def labels(self) -> Array:
        start, numbers, mask = self.model.start, self.model.numbers, self.patch.mask[self.core]
        order = np.argsort(numbers[start.clustered])  # A tie goes to the lower label.
        owner = strongest([self.grid.unpack(self.u)[i, *self.core] for i in order])
        labels = numbers[start.clustered][order].take(owner) * self.grid.mask[self.core]
        if start.background_class is not None:
            labels += numbers[start.background_class] * (mask & ~self.grid.mask[self.core])
        if self.patch.seeds is not None:
            seeds = self.patch.seeds[self.core]
            np.copyto(labels, seeds, casting="unsafe", where=mask & (seeds > 0))
        return np.asarray(labels[None])

    @property
    def memberships(self) -> Array:
        start, numbers, mask = self.model.start, self.model.numbers, self.patch.mask[self.core]
        memberships = np.zeros((len(numbers), *mask.shape), np.float32)
        memberships[numbers[start.clustered] - 1] = self.grid.unpack(self.u)[:, *self.core]
        if start.background_class is not None:
            memberships[numbers[start.background_class] - 1] += mask & ~self.grid.mask[self.core]
        if self.patch.seeds is not None:
            painted = mask & (self.patch.seeds[self.core] > 0)
            memberships[:, painted] = (
                self.labels[:, painted] == np.arange(1, len(numbers) + 1)[:, None]
            )
        return memberships

    @cached_property
    def denoised(self) -> Array:
        model, grid, field = self.model, self.grid, self.denoised_field
        if model.bias:  # The shading is not noise.
            field = model.bias.restore(grid, field, self.patch.positions)
        image = self.patch.channels[:, *self.core].astype(float_type(self.patch.channels))
        estimate = model.calibration.to_image(grid.unpack(field)[:, *self.core])
        np.copyto(image, estimate, where=grid.mask[self.core])
        return np.asarray(image)

    @property
    def residual(self) -> Array:
        return _residual(
            self.patch.channels[:, *self.core], self.denoised, self.grid.mask[self.core]
        )


class Outputs(NamedTuple):
    """The labels of a whole image, and how to get the rest. Each is ``(rows, *shape)``."""

    labels: LazyArray
    memberships: Callable[[], LazyArray]
    residual: Callable[[], LazyArray]
    denoised: Callable[[], LazyArray]
    bias_field: Callable[[], LazyArray]


def float_type(image: Array) -> np.dtype[Any]:
    """Return the smallest float type that holds the image's values."""
    return np.result_type(image.dtype, np.float32)


def whole_result(solved: Solved) -> Segmentation:
    """Return the result of an image that was solved in one piece."""
    solved = replace(solved, patch=solved.patch.copy())
    later = (lambda: solved.denoised), (lambda: solved.memberships)
    return result_in_memory(solved.model, solved.patch, solved.labels.copy(), *later)


def result_in_memory(
    model: Model,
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

    gain = partial(model.bias_field, scene.positions)
    outputs = Outputs(labels, memberships, lambda: parts()[0], lambda: parts()[1], gain)
    return as_result(model, scene, outputs, class_sizes(labels, len(model.numbers)))


def as_result(
    model: Model, scene: Scene, outputs: Outputs, sizes: list[int] | None = None
) -> Segmentation:
    def like_image(planes: Callable[[], LazyArray]) -> Deferred:
        return Deferred(lambda: scene.like_image(planes()))

    on_request: dict[str, Any] = {
        "memberships": Deferred(outputs.memberships),
        "residual": like_image(outputs.residual),
        "denoised": like_image(outputs.denoised),
        "bias_field": like_image(outputs.bias_field) if model.bias else None,
        "warnings": Deferred(lambda: doubts(model, scene, sizes)),
        "model": Deferred(lambda: class_model(model)),
    }
    return Segmentation(
        labels=outputs.labels[0],
        prototypes=model.class_values[np.argsort(model.numbers)],
        n_iter=len(model.change),
        converged=model.converged,
        objective=np.array(model.objective),
        membership_change=np.array(model.change),
        parameters=model.parameters,
        **on_request,
    )


def _residual(image: Array, denoised: Array, mask: Array) -> Array:
    residual = np.zeros(denoised.shape, np.float32)
    np.subtract(image, denoised, out=residual, where=mask)
    return residual
