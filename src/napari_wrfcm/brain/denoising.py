"""Remove a brain's bias field and its noise, and give the images that show both."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import masked_pixels
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.brain.priors import Priors
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.voxels import Voxels
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.segmentation.api import segment
from napari_wrfcm.segmentation.registry import DEFAULT
from napari_wrfcm.segmentation.result import Deferred, Segmentation
from napari_wrfcm.stages.units import column

LEAST_IMPULSES = 0.04  # of the voxels. Fewer are sulci and lesions that are one voxel wide.
PRIOR_WEIGHT = 0.05  # ``segment`` needs the atlas only to name its classes.


@dataclass(frozen=True, eq=False)
class Denoised:
    values: Array  # (channels, voxels), without the bias field too
    corrected: Array  # likewise, but with the noise
    residual: Array  # likewise, in the scan's own units
    memberships: Array | None  # of a published method, which is used as it is
    run: dict[str, Any]  # what ``segment`` said of its run
    has_bias: bool

    @classmethod
    def of(
        cls,
        registration: Registration,
        voxels: Voxels,
        is_used: Array,
        priors: Priors,
        progress: Progress,
        *,
        bias_correction: bool = True,
        slice_axis: int | None = None,
        **arguments: Any,
    ) -> Self:
        """``arguments`` are those of ``segment``, which works in the brain's box."""
        zeros, gain = registration.head.zeros[:, None], np.ones((1, 1), np.float32)
        if bias_correction:
            gain = np.stack([voxels.from_posed(one, outside=1) for one in registration.gains])
            gain[0] *= voxels.pick(np.broadcast_to(registration.stripes, (1, *voxels.shape)))[0]
        corrected = (voxels.pick(registration.channels) - zeros) / gain + zeros
        is_default = arguments.get("method", DEFAULT) == DEFAULT
        if is_default:
            arguments["features"] = "intensity"
        run = partial(
            segment,
            voxels.in_box(corrected),
            len(TISSUES),
            mask=voxels.in_box(is_used[None])[0],
            channel_axis=0,
            slice_axis=None if slice_axis is None else slice_axis % 3 + 1,
            spacing=voxels.inside.spacing.tolist(),
            # No map is ever 0, since no atlas is that sure.
            priors=voxels.in_box((1 + 254 * priors.typical()).astype(np.uint8)),
            prior_weight=PRIOR_WEIGHT,
            progress=progress,
            **arguments,
        )
        result = run()
        if is_default and 0 < np.max(result.parameters["impulse_rate"]) < LEAST_IMPULSES:
            result = run(impulse_rate=arguments.get("impulse_rate") or 0)
        values = masked_pixels(result.denoised, voxels.inside.data)
        residual = ((corrected - values) * gain).astype(np.float32)
        own = None if is_default else masked_pixels(result.memberships, voxels.inside.data)
        return cls(values, corrected, residual, own, _run(result, bias_correction), bias_correction)

    def outputs(
        self, registration: Registration, voxels: Voxels, prototypes: Array
    ) -> dict[str, Any]:
        """Return the fields of a Segmentation. Each image is made when it is first read."""
        channels, gains, residual = registration.channels.copy(), registration.gains, self.residual
        scan, zeros = registration.scan.with_data(channels[0]), registration.head.zeros
        has_bias, stripes = self.has_bias, registration.stripes

        def bias_field() -> Array:
            field = np.stack([voxels.warp.on_scan(gain, scan, outside=1) for gain in gains])
            field[0] *= stripes
            return field

        def corrected() -> Array:
            values: Array = voxels.pick(channels).astype(np.float32)
            if has_bias:
                gain, zero = voxels.pick(bias_field()), column(zeros, values)
                values = (values - zero) / gain + zero
            return voxels.on_scan(values)

        def deferred(planes: Callable[[], Array]) -> Deferred:
            return Deferred(lambda: planes() if len(channels) > 1 else planes()[0])

        pairs = zip(self.run["model"].classes, prototypes.tolist(), strict=True)
        classes = tuple(one._replace(prototype=tuple(values)) for one, values in pairs)
        return self.run | {
            "prototypes": prototypes,
            "model": replace(self.run["model"], classes=classes),
            "residual": deferred(lambda: voxels.on_scan(residual)),
            "denoised": deferred(lambda: channels - voxels.on_scan(residual)),
            "bias_field": deferred(bias_field) if has_bias else None,
            "corrected": deferred(corrected),
        }


def _run(result: Segmentation, bias_correction: bool) -> dict[str, Any]:
    """Describe the run as if ``segment`` had been given the scan itself."""
    assert result.model
    parameters = result.parameters | {"bias_correction": bias_correction}
    if result.prototypes.shape[1] == 1:
        axis = parameters["slice_axis"]
        parameters |= {"channel_axis": None, "slice_axis": axis and axis - 1}
    model = replace(result.model.named(TISSUES), bias_correction=bias_correction)
    names = "n_iter", "converged", "objective", "membership_change"
    return {"parameters": parameters, "model": model} | {n: getattr(result, n) for n in names}
