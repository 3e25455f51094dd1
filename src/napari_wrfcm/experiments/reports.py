"""The table and the plot of a comparison."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from napari_wrfcm.experiments.comparison import Trial
from napari_wrfcm.io.tables import Row, percentages


def trial_rows(trials: Sequence[Trial]) -> list[Row]:
    return [
        {
            "method": entry.method,
            **entry.options,
            **(percentages(scores.sa, scores.sds, scores.mcc) if scores else {}),
            "seconds": round(seconds, 3),
        }
        for entry, _, seconds, scores in trials
    ]


def draw_sweep(axes: Axes, trials: Sequence[Trial], option: str) -> None:
    """Plot each method's accuracy against the option that was swept."""
    for method in dict.fromkeys(trial.entry.method for trial in trials):
        points = [
            (entry.options[option], 100 * scores.sa)
            for entry, _, _, scores in trials
            if entry.method == method and scores
        ]
        axes.plot(*zip(*points, strict=True), marker="o", markersize=3, label=method)
    axes.set(xlabel=option, ylabel="SA %")
    axes.legend()
