"""What the user should check about the classes that were found, in one image or in several."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm.segmentation.fit import SAME, Candidate
from napari_wrfcm.segmentation.sampling import Sample

CLOSE = 0.1  # A runner-up whose score is this near the best might be the right one,
DISAGREES = 0.8  # and it matters if a class overlaps by a lower Dice.
MANY_OUTLIERS = 0.003  # of the pixels


class Guidance(NamedTuple):
    """What the user has said of the classes, and so what is left to advise."""

    has_seeds: bool
    has_priors: bool
    dabs: Sequence[int]  # the labels that are painted in one small spot only

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        images = Counter(n for one in samples for n in np.unique(one.painted.seeds).tolist())
        dabs = sorted(n for one in samples for n in one.dabs if images[n] == 1)
        return cls(bool(images), samples[0].scene.priors is not None, dabs)


def without_alternatives(warning: str) -> str:
    """Drop the advice to try another split, where none is on offer."""
    return re.sub("try (that|another) split, or ", "", warning)


def about_classes(ranking: Sequence[Candidate], guidance: Guidance) -> Iterator[str]:
    best = ranking[0]
    for label, one in enumerate(best.model.classes, 1):
        if one.is_constant:
            value = ", ".join(f"{v:g}" for v in one.prototype)
            yield (
                f"Class {label} is a region of the constant value {value}. If that is padding "
                "and you did not count it as a class, leave it out with a mask."
            )
    yield from _about_dabs(best, guidance)
    for a, b in best.confused:
        yield (
            f"The strokes of classes {a} and {b} look alike, in colour and in texture. Check that "
            "each lies on its own class."
        )
    if not best.model.texture:
        yield from _about_strokes(best)
        yield from _about_outliers(best)
        yield from _about_score(ranking, guidance)


def _about_dabs(best: Candidate, guidance: Guidance) -> Iterator[str]:
    """A dab does no harm where the image or priors place the classes, or those are flat."""
    is_flat = best.model.edges == "sharp" and not best.model.texture
    if is_flat or best.is_partly_painted or guidance.has_priors:
        return
    if labels := [n for n in guidance.dabs if not best.model.classes[n - 1].is_constant]:
        yield (
            f"{_classes_are(labels)} painted in one small spot only, which cannot show how a "
            "class varies. Add a stroke elsewhere."
        )


def _about_strokes(best: Candidate) -> Iterator[str]:
    for label, other in best.overruled:
        yield (
            f"The pixels painted {label} look like class {other}, and are too few to redefine "
            f"class {label}. Paint more of them, or correct the labels there instead."
        )
    order = np.argsort(best.model.prototypes.mean(axis=1), kind="stable") + 1
    if best.is_partly_painted and (np.diff(order) < 0).any():
        yield (
            "The strokes have renumbered the classes. From dark to bright they are now "
            f"{', '.join(map(str, order))}."
        )


def _about_outliers(best: Candidate) -> Iterator[str]:
    if best.outlier_fraction > MANY_OUTLIERS:
        yield (
            f"{percent(best.outlier_fraction)} of the pixels are outliers, far from every "
            "class. If they are a class, ask for one more, or paint seeds."
        )
    remedy = "try another split, or mask those pixels."
    if best.drawn:
        yield (
            f"{_classes_are(best.drawn)} of one exact value, and may be only a scale bar or a "
            f"caption. If so, {remedy}"
        )
    elif best.specks:
        yield (
            f"{_classes_are(best.specks)} very small, and may be only dust or other outliers. If "
            f"so, {remedy}"
        )


def _about_score(ranking: Sequence[Candidate], guidance: Guidance) -> Iterator[str]:
    best, *others = ranking
    remedies = ["paint more seeds" if guidance.has_seeds else "paint seeds"]
    if best.weak_pairs:
        if len(best.model.classes) > 2 and not (guidance.has_seeds or guidance.has_priors):
            remedies.append("ask for fewer classes")
        if not best.model.bias_correction:
            remedies.append("correct the bias if the light is uneven")
        named = [f"{a} and {b}" for a, b in best.weak_pairs]
        named[4:] = ["more"] if named[4:] else []
        yield (
            f"Classes {'; '.join(named)} are hardly apart: no clear edge or gap in value divides "
            f"them. If their boundary is wrong, {', or '.join(remedies)}."
        )
    elif best.bias_overlap < SAME and not best.model.bias_correction:
        yield (
            "The classes follow wide patches, and ignore clearer edges. If the patches are uneven "
            "light or stains, turn bias correction on."
        )
    elif any(best.score - one.score < CLOSE and one.overlap < DISAGREES for one in others):
        yield (
            "Another split of the image fits about as well as this one. If these classes are not "
            f"the ones that you want, try that split, or {remedies[0]}."
        )


def _classes_are(labels: Sequence[int]) -> str:
    return f"Classes {', '.join(map(str, labels))} are" if labels[1:] else f"Class {labels[0]} is"


def percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"
