"""The user's words for what the library and the paper name otherwise, and numbers as text."""

import math
import re
from collections.abc import Sequence

import numpy as np

TITLES = {
    "n_classes": "Classes",
    "channel_axis": "Channel axis",
    "color_space": "Colour space",
    "bias_correction": "Correct bias",
    "m": "Fuzziness",
    "max_num_iter": "Iterations",
    "tol": "Tolerance",
    "phi": "Residual cost",
    "xi": "Outlier rejection",
    "neighbour_weight": "Neighbours",
    "sigma": "Noise level",
    "impulse_rate": "Impulses",
    "alpha": "Filter weight",
    "mu": "Median weight",
}
PHRASES = {
    "use force": "tick 'Overrule a refusal', under More options > Brain",
    "Add it as a further contrast": "Add it under More options > Input > More channels",
    "color_space='lab'": "CIELAB",
    "Give channel_axis and drop any alpha channel": "Choose the channel axis",
    "use 'native'": "set Colour space to as stored",
    " (and in Python time_axis)": "",
    "ask to overwrite it": "tick 'Replace an earlier result'",
    "try that split": "press Try another split",
    "paint more seeds": "teach more",
    "paint seeds": "teach the classes with Paint",
    "correct the labels there instead": "paint in the mode Correct instead",
    "segment it by itself": "untick Keep classes",
    "Add --overwrite": "Tick 'Replace earlier results'",
    "add --overwrite": "tick 'Replace earlier results'",
    "with --recursive": "with 'Subfolders too'",
    "use plain segment": "set Find to Classes",
}
DIGITS = 4
MOST_LISTED = 4  # channels. Of more, only the range is shown.


def title_of(name: str) -> str:
    return TITLES.get(name, name.replace("_", " ").capitalize())


def in_panel_words(message: str) -> str:
    """Name controls where the library names arguments. What is in quotes is the user's own text."""
    for phrase, replacement in PHRASES.items():
        message = message.replace(phrase, replacement)
    message = re.sub(r"^[a-z_]+(?= (must|needs) )", lambda name: title_of(name[0]), message)
    return re.sub(r"'[^']*'|\b[a-z]+(_[a-z]+)+\b", lambda x: TITLES.get(x[0], x[0]), message)


def evenly(numbers: Sequence[float], decimals: int | None = None) -> list[str]:
    """Write numbers with equally many decimals."""
    style = style_for(numbers, decimals)
    return ["" if math.isnan(x) else format(x, style).replace("inf", "∞") for x in numbers]


def style_for(numbers: Sequence[float], decimals: int | None = None) -> str:
    """By default, show four digits of the largest number, and at least two of their range."""
    finite = [x for x in numbers if math.isfinite(x)] or [0]
    largest, span = max(map(abs, finite)) or 1, max(finite) - min(finite)
    if all(isinstance(x, int | np.integer) for x in numbers):
        decimals = 0
    elif decimals is None:
        finest = min(largest / 10 ** (DIGITS - 1), span / 10 if span > 1e-9 * largest else largest)
        decimals = max(-math.floor(math.log10(finest) + 1e-9), 0)
    return f"z,.{decimals}f" if decimals < 8 and largest < 1e12 else f".{DIGITS - 1}e"


def listed(values: Sequence[float]) -> str:
    """Write a figure for each channel."""
    known = [x for x in values if not math.isnan(x)]
    if len(values) <= MOST_LISTED or not known:
        return " / ".join(evenly(known))
    return " to ".join(evenly([min(known), max(known)]))
