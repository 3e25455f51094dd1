"""A pixel size that the user types, in place of what a file says or lacks."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from napari_wrfcm.image import Image, Space
from napari_wrfcm.units import ratio, symbol

EXAMPLES = "such as 0.5 µm, or 2 x 0.5 x 0.5 µm for depth, height and width"
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_BETWEEN = r"\s*[x\N{MULTIPLICATION SIGN}*;]\s*|,?\s+"
_TEXT = re.compile(rf"(?P<steps>{_NUMBER}(?:(?:{_BETWEEN}){_NUMBER})*)\s*(?P<unit>[^\W\d]*)", re.I)


@dataclass(frozen=True)
class PixelSize:
    steps: tuple[float, ...]  # one for all axes, or one for each
    unit: str

    @classmethod
    def parse(cls, text: str, unit: str = "") -> Self:
        """``unit`` counts if the text names none. A comma between digits is a decimal comma."""
        if not (match := _TEXT.fullmatch(text := text.strip())):
            raise ValueError(f"{text!r} is no pixel size. Give one {EXAMPLES}.")
        words = re.split(_BETWEEN, match["steps"], flags=re.I)
        if any(re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) for word in words):
            raise ValueError(f"The comma in {text!r} could mean two things. Use a point, or none.")
        if not (unit := symbol(match["unit"] or unit)):
            raise ValueError(f"The pixel size {text!r} needs a unit of length: nm, µm, mm or m.")
        steps = tuple(float(word.replace(",", ".")) for word in words)
        if not all(1e-12 < step < 1e12 for step in steps):
            raise ValueError(f"A pixel size must be above 0 and finite, unlike {text!r}.")
        return cls(steps, unit)

    @classmethod
    def of(cls, image: Image) -> Self | None:
        space = image.space
        return cls(tuple(space.spacing.tolist()), space.unit) if space.unit else None

    @property
    def numbers(self) -> str:
        steps = [f"{step:.7g}" for step in self.steps]
        return " x ".join(steps[:1] if len(steps) == 2 and steps[0] == steps[1] else steps)

    def __str__(self) -> str:
        return f"{self.numbers} {self.unit}"

    def along(self, image: Image) -> Self:
        """Return it with a step for each of an image's spatial axes."""
        count = len(image.space.units)
        if len(self.steps) not in (1, count):
            raise ValueError(
                f"{image.name} has {count} spatial axes, so its pixel size needs {count} numbers, "
                f"or one for all, but it is {self}."
            )
        return replace(self, steps=tuple(np.resize(self.steps, count).tolist()))

    def assumes(self, image: Image) -> list[str]:
        is_spread = len(self.steps) == 1 and len(self.along(image).steps) == 3
        return [f"The slices of {image.name} were taken to be {self} apart too."] * is_spread

    def overrules(self, image: Image) -> list[str]:
        size, own = self.along(image), self.of(image)
        if own is None or np.allclose(own.in_unit(self.unit).steps, size.steps, atol=0):
            return []
        return [f"The pixel size of {image.name} was {own}, and is now {size}."]

    def in_unit(self, unit: str) -> Self:
        steps = (float(f"{step * ratio(self.unit, unit):.12g}") for step in self.steps)
        return replace(self, steps=tuple(steps), unit=unit)

    def given_to(self, image: Image) -> Image:
        """A scan or a map is refused, since its results are written with its own geometry."""
        if image.native is not None:
            raise ValueError(
                f"{image.name} is a scan or a map, whose results keep the geometry in its header. "
                "Leave the pixel size out, or correct the header."
            )
        steps = self.along(image).steps
        sized = replace(image, space=Space.of(steps, [self.unit] * len(steps)))
        return sized.noted(*self.assumes(image))
