"""What the user should check in a result, in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.keeping import Kept
from napari_wrfcm.segmentation.model import Model
from napari_wrfcm.segmentation.scene import Scene
from napari_wrfcm.stages.classes.valleys import adjacent_pairs, hold_only_edges, share_a_peak
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges

TINY = 0.01  # of the labelled pixels, or a tenth of an even share if that is less
STRAYS = 0.03  # of the plateaus, beyond what the image of the classes had
USUAL_GAIN = 1.3


def doubts(model: Model, scene: Scene, sizes: Sequence[int] | None) -> list[str]:
    """``sizes`` counts the pixels with each label. Without them the sample is judged."""
    if model.kept:  # Given classes may well be empty or close.
        return [
            *_about_axes(model, scene),
            *_about_background(model),
            *_about_likeness(model, model.kept),
        ]
    return [
        *_about_axes(model, scene),
        *_about_background(model),
        *_about_outliers(model),
        *_about_sizes(_shares(model, sizes)),
        *_about_levels(model),
    ]


def _about_axes(model: Model, scene: Scene) -> Iterator[str]:
    if scene.channel_axis is not None or len(scene.shape) < 3:
        return
    for axis, (size, step) in enumerate(zip(scene.shape, scene.spacing, strict=True)):
        if step is not None and (size == 3 or (size == 4 and axis == len(scene.shape) - 1)):
            yield (
                f"Axis {axis} has length {size} and may be colour, but was taken for space. "
                "If it is colour, make it the channel axis."
            )


def _about_background(model: Model) -> Iterator[str]:
    start, background = model.start, model.background
    if background is None or start.background_class is None:
        return
    number = model.numbers[start.background_class]
    value = ", ".join(f"{channel:g}" for channel in background.value.astype(float))
    if start.background_class not in start.clustered:
        if model.kept:
            return
        yield (
            f"Class {number} is a plateau of the constant value {value}. If that is padding "
            "and you did not count it as a class, leave it out with a mask."
        )
    else:
        share = background.size / (background.size + model.histogram.counts.sum())
        yield (
            f"A plateau of the constant value {value}, {_percent(share)} of the pixels, was taken "
            f"for padding and added to class {number}. A mask would leave it out of the sizes."
        )


def _about_likeness(model: Model, kept: Kept) -> Iterator[str]:
    calibration, histogram = model.calibration, model.histogram
    peaks, faults = kept.peaks(calibration), []
    if (strays := peaks.strays(histogram)) > 1.5 * kept.model.strays + STRAYS:
        faults.append(f"about {_percent(strays)} of it is unlike every class")
    for i, seen in peaks.moved(histogram, model.start.levels).items():
        here, there = calibration.to_image(np.transpose([seen, peaks.centres[i]])).T
        number = kept.clustered[i] + 1
        faults.append(f"class {number} lies near {_values(here)}, not {_values(there)}")
    if faults:
        advice = "Check the labels" if model.bias else "If its light differs, try bias correction"
        yield (
            f"The image does not resemble the one that the model's classes came from: "
            f"{'; '.join(faults[:3])}. {advice}, or segment it by itself."
        )
    if (np.abs(np.log(kept.gain)) > np.log(USUAL_GAIN)).any():
        yield (
            f"The image was taken to be {_values(kept.gain)} times as bright as the model's, which "
            "bias correction has evened out. Check that the classes are the same."
        )


def _about_outliers(model: Model) -> Iterator[str]:
    if model.outlier_share:
        yield (
            f"{_percent(model.outlier_share)} of the pixels lie far from every class, and were "
            "taken for outliers. If they are a class, ask for one more or paint a seed on them."
        )


def _about_sizes(shares: Array) -> Iterator[str]:
    least = min(TINY, 0.1 / len(shares))
    tiny = (shares > 0) & (shares < least)
    for size, found in (
        ("empty", shares == 0),
        (f"tiny, under {_percent(least)} of the pixels", tiny),
    ):
        if found.any():
            verb = "is" if found.sum() == 1 else "are"
            named = _classes(np.flatnonzero(found) + 1)
            yield f"{named} {verb} {size}. If that is not expected, check the class count."


def _about_levels(model: Model) -> Iterator[str]:
    histogram, levels, numbers = model.histogram, model.levels, model.numbers[model.start.clustered]
    flank = model.edges.flank if isinstance(model.edges, GradualEdges) else None
    if flank is not None:
        yield (
            f"Class {numbers[flank]} fades into the next one, so its level was taken from its "
            "purest pixels. Check its boundary, or paint a seed on it."
        )
    if len(edges := numbers[hold_only_edges(histogram, levels)]):
        yield f"{_classes(edges)} may hold only the edges between others. Try fewer classes."
    close = [pair for pair in adjacent_pairs(levels) if share_a_peak(histogram, levels, *pair)]
    if close:
        pairs = sorted(sorted(numbers[list(pair)]) for pair in close)
        named = "; ".join(f"{a} and {b}" for a, b in pairs[:4]) + "; and more" * (len(pairs) > 4)
        yield (
            f"Classes {named} are hardly apart, so the boundary between them is uncertain. "
            "Try fewer classes, seeds, or bias correction if the image is shaded."
        )


def _shares(model: Model, sizes: Sequence[int] | None) -> Array:
    if sizes is not None:
        return np.asarray(np.divide(sizes, max(sum(sizes), 1)))
    shares = np.ones(len(model.numbers))
    shares[model.numbers[model.start.clustered] - 1] = model.histogram.shares(model.levels)
    return shares


def _classes(numbers: Array) -> str:
    *first, last = np.sort(numbers).tolist()
    return f"Classes {', '.join(map(str, first))} and {last}" if first else f"Class {last}"


def _values(channels: Array) -> str:
    listed = ", ".join(f"{float(f'{value:.3g}'):g}" for value in channels)
    return f"({listed})" if len(channels) > 1 else listed


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"
