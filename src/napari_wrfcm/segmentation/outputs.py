"""From the clustering's fields back to the user's arrays, in the user's units and numbering."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.labels import strongest
from napari_wrfcm.methods.base import Method, Solution
from napari_wrfcm.segmentation.calibration import Prepared
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.scene import Patch, Scene
from napari_wrfcm.segmentation.seeds import number_classes
from napari_wrfcm.segmentation.survey import Survey


class Outputs(NamedTuple):
    """The per-pixel results, each as ``(rows, *shape)``."""

    labels: Array
    memberships: Array
    residual: Array
    denoised: Array
    bias_field: Array | None


@dataclass(frozen=True)
class Fit:
    """The results that hold for the whole image."""

    survey: Survey
    numbers: Array  # the label of each of the survey's classes
    prototypes: Array  # in the image's units, in the order of the labels
    objective: list[float]
    change: list[float]
    converged: bool
    parameters: dict[str, Any]

    @classmethod
    def of(
        cls, request: Request, method: Method, survey: Survey, levels: Array, solution: Solution
    ) -> Self:
        """``levels`` are the prototypes of the clustered classes, in calibrated units."""
        calibration = survey.calibration
        start = calibration.to_image(survey.start.T).T
        prototypes = start.copy()
        prototypes[survey.clustered] = calibration.to_image(levels.T).T
        if len(survey.clustered) < len(start):
            prototypes[survey.background_class] = calibration.background
        numbers = number_classes(prototypes.mean(axis=1), survey.seeded)
        order = np.argsort(numbers)
        options = dataclasses.asdict(method)
        parameters = {
            "method": request.method_name,
            "n_classes": len(numbers),
            **request.geometry,
            "bias_correction": request.bias_correction,
            "init": (start[order] if request.init is None else request.init).tolist(),
            "rng": request.seed,
            **{name: np.asarray(value).tolist() for name, value in options.items()},
        }
        _, objective, change, converged = solution
        return cls(
            survey, numbers, prototypes[order], objective, change, bool(converged), parameters
        )

    def result(self, scene: Scene, outputs: Outputs) -> Segmentation:
        field = outputs.bias_field
        return Segmentation(
            labels=outputs.labels[0],
            memberships=outputs.memberships,
            prototypes=self.prototypes,
            residual=scene.like_image(outputs.residual),
            denoised=scene.like_image(outputs.denoised),
            bias_field=None if field is None else scene.like_image(field),
            n_iter=len(self.change),
            converged=self.converged,
            objective=np.array(self.objective),
            membership_change=np.array(self.change),
            parameters=self.parameters,
        )


def float_type(image: Array) -> np.dtype[Any]:
    """Return the smallest float type that holds the image's values."""
    return np.result_type(image.dtype, np.float32)


def assemble(fit: Fit, patch: Patch, prepared: Prepared, u: Array, denoised: Array) -> Outputs:
    survey, (grid, _, shift) = fit.survey, prepared
    calibration = survey.calibration
    memberships = np.zeros((len(fit.numbers), *patch.inside.shape), np.float32)
    memberships[fit.numbers[survey.clustered] - 1] = grid.unpack(u)
    if survey.background_class is not None:
        memberships[fit.numbers[survey.background_class] - 1] += patch.inside & ~grid.mask
    if patch.seeds is not None:
        painted = patch.inside & (patch.seeds > 0)
        memberships[:, painted] = (
            patch.seeds[painted] == np.arange(1, len(memberships) + 1)[:, None]
        )
    labels = (strongest(memberships) + np.uint8(1)) * patch.inside

    if calibration.bias is not None and shift is not None:
        denoised = calibration.bias.restore(denoised, shift)  # The field is not noise.
    image = patch.values.astype(float_type(patch.values))
    np.copyto(image, calibration.to_image(grid.unpack(denoised)), where=grid.mask)
    residual = np.zeros(image.shape, np.float32)
    np.subtract(patch.values, image, out=residual, where=grid.mask)
    return Outputs(labels[None], memberships, residual, image, calibration.gain(patch.positions))
