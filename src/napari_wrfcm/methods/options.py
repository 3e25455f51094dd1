"""How options are declared, once, for the library, the widgets and the command line."""

import contextlib
import dataclasses
import difflib
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from napari_wrfcm._arrays import is_finite_number
from napari_wrfcm._types import Array

PerChannel = float | tuple[float, ...]


@dataclass(frozen=True)
class Option:
    """What an option means and which values it takes. A default of None means "measure it"."""

    default: Any
    help: str
    kind: type = float
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    choices: tuple[Any, ...] = ()
    per_channel: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return the value as a plain Python one, or say what is wrong with it."""
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if value is None:
            return self.default
        if self.per_channel and isinstance(value, list | tuple) and value:
            return tuple(self._check_one(name, item) for item in value)
        return self._check_one(name, value)

    def _check_one(self, name: str, value: Any) -> Any:
        if not self._allows(value):
            raise ValueError(f"{name} must be {self.allowed}, not {value!r}.")
        return self.kind(value)

    def _allows(self, value: Any) -> bool:
        if self.choices:
            return value in self.choices
        if self.kind is bool or isinstance(value, bool):
            return self.kind is bool and isinstance(value, bool)
        if not is_finite_number(value):
            return False
        number = float(value)
        return (
            (self.kind is float or number.is_integer())
            and (self.above is None or number > self.above)
            and (self.at_least is None or number >= self.at_least)
            and (self.below is None or number < self.below)
            and (self.at_most is None or number <= self.at_most)
        )

    @property
    def allowed(self) -> str:
        """The values that the option takes, in words."""
        if self.choices:
            return "one of " + ", ".join(map(repr, self.choices))
        if self.kind is bool:
            return "true or false"
        bounds = {
            "above": self.above,
            "of at least": self.at_least,
            "below": self.below,
            "at most": self.at_most,
        }
        limits = " and ".join(f"{word} {x:g}" for word, x in bounds.items() if x is not None)
        return f"{'a whole number' if self.kind is int else 'a number'} {limits}".strip()


@dataclass(frozen=True, kw_only=True)
class Options:
    """A method or a stage as users see it: a dataclass whose fields are made by ``option``."""

    reconstructed: ClassVar[bool] = False
    """True if it was written without its original paper, and so may differ from it."""

    @classmethod
    def summary(cls) -> str:
        """Describe the method in a sentence or two."""
        caveat = " Reconstructed without its original paper." if cls.reconstructed else ""
        return (cls.__doc__ or "").partition("\n")[0] + caveat

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {field.name: field.metadata["option"] for field in dataclasses.fields(cls)}

    @classmethod
    def configure(cls, values: dict[str, Any]) -> Self:
        """Check a user's options, and fill in the defaults."""
        options = cls.options()
        for name in values:
            if name not in options:
                raise ValueError(unknown("option", name, list(options)))
        return cls(**{name: options[name].check(name, value) for name, value in values.items()})


def unknown(kind: str, name: object, known: list[str]) -> str:
    """Say that a name is not known, and which might be meant."""
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}."


def parse_value(text: str) -> Any:
    """Read a typed value: a number, numbers with commas between, true, false, a word or nothing."""
    word = text.strip().lower()
    if word in ("", "auto"):
        return None
    if "," in word:
        return [parse_value(part) for part in word.split(",") if part.strip()]
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(word)
    return {"true": True, "false": False}.get(word, word)


def option(default: Any, help: str, **rules: Any) -> Any:
    """Declare a field of an ``Options`` dataclass."""
    if default is not None:
        rules.setdefault("kind", type(default))
    return dataclasses.field(default=default, metadata={"option": Option(default, help, **rules)})


def measured(help: str, **rules: Any) -> Any:
    """Declare an option that is measured in each channel, unless it is given."""
    return option(None, help, per_channel=True, **rules)


def per_channel(name: str, value: PerChannel, channels: int) -> Array:
    """Spread an option's value over the image's channels."""
    if np.size(value) not in (1, channels):
        raise ValueError(f"{name} needs one value, or one for each of the {channels} channels.")
    return np.full(channels, value, float)


def plain(values: Array) -> PerChannel:
    """Return one value per channel as users write it."""
    return float(values[0]) if len(values) == 1 else tuple(values.tolist())
