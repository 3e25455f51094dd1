"""What the user should check in a result, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.class_warnings import (
    DISAGREES,
    about_classes,
    percent,
    without_alternatives,
)
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.segmentation.segmenter import Segmenter

UNLIKE = 0.03  # of the flat pixels, beyond what the model's own image had
UNLIKE_TEXTURE = 0.2  # of the pixels. The images that taught the model had a quarter of that.
USUAL_GAIN = 1.3
SAME_SCALE = 1.3  # Pixel sizes that differ by less show the same texture.
LOST_SEEDS = 0.1  # of the painted pixels. Fewer are the edge of a brush.


def warnings_of(segmenter: Segmenter, scene: Scene, sizes: Sequence[int] | None) -> list[str]:
    """``sizes`` counts the pixels with each label. Without them the sample is judged."""
    common = [*_about_axes(scene), *_about_padding(segmenter), *_about_resemblance(segmenter)]
    common += [*_about_exposure(segmenter), *_about_texture(segmenter, scene)]
    common += _about_lost_seeds(segmenter)
    if not segmenter.ranking:  # Given classes may well be empty or close.
        return common
    found = about_classes(segmenter.ranking, segmenter.guidance)
    if len(segmenter.ranking) == 1:
        found = map(without_alternatives, found)
    return [*common, *_about_sizes(segmenter, sizes), *found]


def _about_axes(scene: Scene) -> Iterator[str]:
    if len(scene.shape) == 2 and min(scene.shape) in (3, 4) and len(scene.channels) > 4:
        yield (
            f"The image was taken to be {scene.shape[0]} x {scene.shape[1]} pixels with "
            f"{len(scene.channels)} channels. If that is wrong, choose another channel axis."
        )
    if scene.channel_axis is not None or len(scene.shape) < 3:
        return
    for axis, (size, step) in enumerate(zip(scene.shape, scene.spacing, strict=True)):
        if step is not None and (size == 3 or (size == 4 and axis == len(scene.shape) - 1)):
            yield (
                f"Axis {axis} has length {size} and may be colour, but was taken for space. "
                "If it is colour, make it the channel axis."
            )


def _about_padding(segmenter: Segmenter) -> Iterator[str]:
    adapted = segmenter.adapted
    if (padding := adapted.preparation.padding) is None:
        return
    label, value = adapted.padding_label, ", ".join(f"{v:g}" for v in padding.value.astype(float))
    if label in adapted.classes.labels:
        yield (
            f"A region of the constant value {value}, {percent(padding.share)} of the pixels, was "
            f"taken for padding and added to class {label}. A mask would leave it out of the sizes."
        )


def _is_unlike(segmenter: Segmenter) -> bool:
    usual = UNLIKE_TEXTURE if segmenter.texture else 1.5 * segmenter.model.unlike_share + UNLIKE
    return segmenter.adapted.diagnostics.unlike_share > usual


def _about_resemblance(segmenter: Segmenter) -> Iterator[str]:
    unlike, gain = (
        segmenter.adapted.diagnostics.unlike_share,
        segmenter.adapted.classes.exposure.gain,
    )
    is_unlike, has_gain = _is_unlike(segmenter), _differ(gain, USUAL_GAIN)
    is_corrected = segmenter.parameters["bias_correction"]
    if segmenter.ranking:
        if is_corrected and (is_unlike or has_gain):
            yield "The bias field is uncertain. Look at it, and compare a run without correction."
        elif is_corrected and segmenter.ranking[0].bias_overlap < DISAGREES:
            yield (
                "Bias correction has removed patches with clear edges, and so changed the classes. "
                "If those are objects, and not stains or uneven light, turn it off."
            )
        return
    if is_unlike and segmenter.texture:
        yield (
            f"The image does not resemble those that the classes were taught on: about "
            f"{percent(unlike)} of it is unlike every stroke. Check the labels, or teach the "
            "classes on this image too."
        )
    elif is_unlike:
        advice = "Check the labels" if is_corrected else "If its light differs, try bias correction"
        yield (
            "The image does not resemble the one that the model's classes came from: about "
            f"{percent(unlike)} of it is unlike every class. {advice}, or segment it by itself."
        )
    if has_gain:
        yield (
            f"The image was taken to be {_values(gain)} times as bright as the model's, which "
            "bias correction has made up for. Check that the classes are the same."
        )


def _about_exposure(segmenter: Segmenter) -> Iterator[str]:
    # Classes that differ in texture may share one value, which the least gain would divide anew.
    found = [
        one
        for one in segmenter.mismatches
        if not segmenter.texture or _differ(one.gain, USUAL_GAIN)
    ]
    if not found or (worst := min(found, key=lambda one: one.overlap)).overlap >= DISAGREES:
        return
    if worst.time_point:
        yield (
            f"The {worst.time_point} time point seems {_values(worst.gain)} times as bright as the "
            "classes, which changes their sizes. If the series bleaches or its light changes, "
            "segment one time point, and give its classes to each other one with bias correction."
        )
    elif not _is_unlike(segmenter):  # That has been said.
        yield (
            f"The image seems {_values(worst.gain)} times as bright as the model's, which changes "
            "the classes' sizes. If its exposure differs, turn bias correction on."
        )


def _about_texture(segmenter: Segmenter, scene: Scene) -> Iterator[str]:
    if segmenter.model.texture and "features" not in segmenter.parameters:
        yield "The classes were taught by their texture, which only the method wrfcm sees."
    if segmenter.texture is None:
        return
    taught, own = segmenter.texture.spacing, tuple(filter(None, scene.spacing))
    if len(taught) != len(own):
        yield (
            f"The texture was taught in {len(taught)}-D, but this image is seen in {len(own)}-D. "
            "Check the labels, or segment both in the same way."
        )
    # Pixels of size 1 have no known size.
    elif {1} not in (set(taught), set(own)) and _differ(np.divide(taught, own), SAME_SCALE):
        yield (
            f"The texture was taught on pixels of size {_values(np.array(taught))}, but these are "
            f"of size {_values(np.array(own))}. Check the labels, or resample the image."
        )


def _about_lost_seeds(segmenter: Segmenter) -> Iterator[str]:
    if (share := segmenter.adapted.diagnostics.lost_seeds) > LOST_SEEDS:
        yield (
            f"{percent(share)} of the painted pixels lie outside the mask or have no finite "
            "value, and were not used."
        )


def _about_sizes(segmenter: Segmenter, sizes: Sequence[int] | None) -> Iterator[str]:
    diagnostics, labels = segmenter.adapted.diagnostics, segmenter.adapted.classes.labels
    shares = diagnostics.shares if sizes is None else np.take(sizes, labels - 1)
    for label in labels[shares == 0]:
        yield f"Class {label} is empty. If that is not expected, check the class count."


def _differ(ratios: Array, factor: float) -> bool:
    return bool((np.abs(np.log(ratios)) > np.log(factor)).any())


def _values(channels: Array) -> str:
    listed = ", ".join(f"{float(f'{value:.3g}'):g}" for value in channels)
    return f"({listed})" if len(channels) > 1 else listed
