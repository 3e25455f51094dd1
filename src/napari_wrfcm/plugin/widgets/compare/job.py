"""The work behind the Compare widget: several methods on one slice, with Segment's settings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure
from napari.components import Dims
from napari.layers import Layer

from napari_wrfcm._types import Progress
from napari_wrfcm.experiments.comparison import Entry, Trial, compare
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io.scoring import Agreement
from napari_wrfcm.io.tables import Row
from napari_wrfcm.io.truths import scorable
from napari_wrfcm.plugin.layers.classes import class_look
from napari_wrfcm.plugin.layers.metadata import COMPARED
from napari_wrfcm.plugin.layers.publishing import Output, read_only
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.toolkit.words import title_of
from napari_wrfcm.plugin.widgets.inputs import Inputs

TIPS = {
    "Dice": "The mean over the classes, without the background: the paper's SDS.",
    "Right": "The share of the pixels outside the background that are labelled right: its SA.",
    "MCC": "The mean Matthews correlation.",
}


@dataclass(frozen=True)
class Comparison:
    source: Source
    option: str | None  # that was swept
    rows: list[Row]
    outputs: list[Output]
    notes: list[str]

    def draw(self, figure: Figure) -> None:
        swept = title_of(self.option or "")
        axes = figure.add_subplot(xlabel=swept, ylabel="Dice %")
        for method in dict.fromkeys(row["Method"] for row in self.rows):
            points = [(row[swept], row["Dice %"]) for row in self.rows if row["Method"] == method]
            axes.plot(*zip(*points, strict=True), marker="o", markersize=3, label=method)
        axes.legend()


class ComparisonJob:
    """Reads the layers when it is made, and runs the methods when it is called."""

    def __init__(
        self,
        inputs: Inputs,
        dims: Dims,
        truth: Layer | None,
        runs: Sequence[Entry],
        option: str | None,
    ) -> None:
        if option and truth is None:
            raise ValueError("A sweep plots Dice, so choose a truth.")
        self.source = source = inputs.source().on_screen(dims)
        color_space = inputs.color_space_for([method for method, _ in runs])
        settings = replace(
            inputs.settings(), n_classes=inputs.classes.n_classes, color_space=color_space
        )
        self.option, self.runs = (
            option,
            [
                # The options set in Segment are those of the method chosen there.
                Entry(method, (settings.options if method == settings.method else {}) | options)
                for method, options in runs
            ],
        )
        mask, seeds = (
            source.aligned(inputs.mask.value, is_mask=True),
            source.aligned(inputs.seeds.value),
        )
        true = source.aligned(truth)
        self.true = true and scorable(true, mask, "auto", settings.class_count)
        self.arguments = replace(settings, options={}).arguments(source.part, mask and mask.data)
        self.arguments["seeds"] = seeds and seeds.data
        caption = " at ".join(filter(None, (f"On '{source.layer.name}'", source.where)))
        self.notes = [caption, *remarks_of(mask, seeds, self.true)]

    def __call__(self, progress: Progress) -> Comparison:
        image = np.asarray(self.source.part.data)
        trials = list(compare(image, self.runs, self.arguments, progress=progress))
        rows, outputs = list(map(self._row, trials)), list(map(self._output, trials))
        return Comparison(self.source, self.option, rows, outputs, self.notes)

    def _row(self, trial: Trial) -> Row:
        row: Row = {"Method": trial.entry.method}
        if self.option:
            value = trial.entry.options[self.option]
            row[title_of(self.option)] = "auto" if value is None else value
        if self.true:
            agreement = Agreement.of(trial.labels, self.true, background=False)
            scores = {
                "Dice %": agreement.dice,
                "Right %": agreement.accuracy,
                "MCC %": agreement.mcc,
            }
            row |= {name: 100 * score for name, score in scores.items()}
        return row | {"Time ms": round(1000 * trial.seconds)}

    def _output(self, trial: Trial) -> Output:
        data, settings = self.source.output(trial.labels)
        settings |= class_look(None) | {"name": trial.entry.method}
        return Output(COMPARED, "labels", read_only(data), settings, trial.entry.method)
