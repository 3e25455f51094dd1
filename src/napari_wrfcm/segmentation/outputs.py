"""From the clustering's fields back to the user's arrays, in the user's units and numbering."""

from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Array
from napari_wrfcm.lattice.grid import Grid
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.segmentation.doubts import doubts
from napari_wrfcm.segmentation.learning import class_model
from napari_wrfcm.segmentation.model import Model
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.scene import Scene


class Outputs(NamedTuple):
    """The per-pixel results, each as ``(rows, *shape)``."""

    labels: Array
    memberships: Array
    residual: Array
    denoised: Array


def float_type(image: Array) -> np.dtype[Any]:
    """Return the smallest float type that holds the image's values."""
    return np.result_type(image.dtype, np.float32)


def assemble(model: Model, patch: Scene, grid: Grid, u: Array, denoised: Array) -> Outputs:
    start, numbers = model.start, model.numbers
    memberships = np.zeros((len(numbers), *patch.shape), np.float32)
    memberships[numbers[start.clustered] - 1] = grid.unpack(u)
    if start.background_class is not None:
        memberships[numbers[start.background_class] - 1] += patch.mask & ~grid.mask
    if patch.seeds is not None:
        painted = patch.mask & (patch.seeds > 0)
        memberships[:, painted] = (
            patch.seeds[painted] == np.arange(1, len(memberships) + 1)[:, None]
        )
    labels = (strongest(memberships) + np.uint8(1)) * patch.mask

    if model.bias:  # The shading is not noise.
        denoised = model.bias.restore(grid, denoised, patch.positions)
    image = patch.channels.astype(float_type(patch.channels))
    np.copyto(image, model.calibration.to_image(grid.unpack(denoised)), where=grid.mask)
    residual = np.zeros(image.shape, np.float32)
    np.subtract(patch.channels, image, out=residual, where=grid.mask)
    return Outputs(labels[None], memberships, residual, image)


def as_result(
    model: Model, scene: Scene, outputs: Outputs, bias_field: Array | None
) -> Segmentation:
    in_memory = isinstance(outputs.labels, np.ndarray)
    sizes = class_sizes(outputs.labels, len(model.numbers)) if in_memory else None
    return Segmentation(
        labels=outputs.labels[0],
        memberships=outputs.memberships,
        prototypes=model.class_values[np.argsort(model.numbers)],
        residual=scene.like_image(outputs.residual),
        denoised=scene.like_image(outputs.denoised),
        bias_field=None if bias_field is None else scene.like_image(bias_field),
        n_iter=len(model.change),
        converged=model.converged,
        objective=np.array(model.objective),
        membership_change=np.array(model.change),
        parameters=model.parameters,
        warnings=doubts(model, scene, sizes),
        model=class_model(model),
    )
