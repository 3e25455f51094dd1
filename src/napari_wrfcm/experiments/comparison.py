"""Run several methods, or one method with several values of an option, on the same image."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._arrays import require_shape
from napari_wrfcm._types import Array, Progress, silent
from napari_wrfcm.analysis.metrics import Scores, evaluate
from napari_wrfcm.methods.options import parse_value
from napari_wrfcm.segmentation.api import segment
from napari_wrfcm.segmentation.registry import configure
from napari_wrfcm.segmentation.warm_up import warm_up


class Entry(NamedTuple):
    method: str
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return " ".join([self.method, *(f"{name}={value}" for name, value in self.options.items())])


class Trial(NamedTuple):
    entry: Entry
    labels: Array
    seconds: float
    scores: Scores | None


def entries(methods: Sequence[str], option: str | None, typed: str) -> list[Entry]:
    """List the runs, and check them all before any starts. ``typed`` holds the option's values."""
    values = [parse_value(text) for text in typed.split(",") if text.strip()]
    if not methods:
        raise ValueError("Choose at least one method.")
    if option and not values:
        raise ValueError(f"Give the values of {option} to try, such as 2, 5, 10.")
    choices = [{option: value} for value in values] if option else [{}]
    runs = [Entry(method, options) for method in methods for options in choices]
    for run in runs:
        configure(*run)
    return runs


def compare(
    image: Array,
    runs: Sequence[Entry],
    arguments: dict[str, Any],
    truth: Array | None = None,
    progress: Progress = silent,
) -> Iterator[Trial]:
    """``arguments`` are those of ``segment``. Their mask limits the scoring too."""
    if truth is not None:
        shape = list(image.shape)
        if arguments.get("channel_axis") is not None:
            del shape[arguments["channel_axis"]]
        require_shape(truth, "truth", tuple(shape))
    progress("Compiling", 0)
    warm_up()  # Compiling must not count as a method's time.
    for done, entry in enumerate(runs):

        def report(_: str, __: float, name: str = entry.name, done: int = done) -> None:
            progress(name, done / len(runs))

        chosen: dict[str, Any] = arguments | {"method": entry.method} | entry.options
        started = time.perf_counter()
        labels = segment(np.asarray(image), progress=report, **chosen).labels
        seconds = time.perf_counter() - started
        scores = None if truth is None else evaluate(labels, truth, arguments.get("mask"))
        yield Trial(entry, labels, seconds, scores)
