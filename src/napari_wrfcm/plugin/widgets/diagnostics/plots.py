"""The plots that show why a result is what it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr

from napari_wrfcm._types import Array
from napari_wrfcm.methods.wrfcm_paper import WrfcmPaper
from napari_wrfcm.segmentation.result import Segmentation

MOST_PIXELS = 100_000
BINS = 61


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """The first channel of a sample of the labelled pixels, and the course of the iteration."""

    values: Array
    residual: Array
    prototypes: Array
    xi: float
    objective: Array
    change: Array

    @classmethod
    def of(cls, result: Segmentation, part: tuple[Any, ...] = ()) -> Self:
        """``part`` limits what is read of a lazy result."""
        labelled = np.flatnonzero(np.asarray(result.labels[part]))
        labelled = labelled[:: 1 + len(labelled) // MOST_PIXELS]
        arrays = [result.residual, result.denoised]
        if (axis := result.parameters["channel_axis"]) is not None:
            arrays = [np.moveaxis(array, axis, 0)[0] for array in arrays]
        residual, denoised = (np.asarray(array[part]).ravel()[labelled] for array in arrays)
        xi = float(np.ravel(result.parameters.get("xi", WrfcmPaper.xi))[0])
        history = result.objective, result.membership_change
        return cls(denoised + residual, residual, result.prototypes[:, 0], xi, *history)

    def draw(self, figure: Figure, colours: Sequence[Any]) -> None:
        axes = figure.subplot_mosaic("aa;bc;dd")
        self._draw_convergence(axes["a"])
        if not self.values.size:
            return
        on_paper_scale = self.residual * 255 / (np.ptp(self.values) or 1)
        weights = np.exp(-np.minimum(self.xi * on_paper_scale**2, 50))
        _draw_against_gaussian(axes["b"], self.residual, "Residual")
        _draw_against_gaussian(axes["c"], weights * self.residual, "Weighted residual")
        axes["c"].legend(loc="upper right", labelcolor="linecolor", handlelength=0, borderpad=0)
        axes["d"].hist(self.values, _edges(self.values).tolist(), color="grey")
        for level, colour in zip(self.prototypes, colours, strict=True):
            axes["d"].axvline(level, color=colour, linewidth=2)
        axes["d"].set(
            title="Histogram and class centres", xlabel="value (first channel)", yticks=[]
        )

    def _draw_convergence(self, axes: Axes) -> None:
        steps = np.arange(1, len(self.change) + 1)
        axes.plot(steps, self.objective, ".-", color="C0")
        axes.set(title="Convergence", xlabel="iteration")
        axes.set_ylabel("objective", color="C0")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        twin = axes.twinx()
        twin.semilogy(steps, np.maximum(self.change, 1e-9), ".-", color="C1")
        twin.set_ylabel("change in memberships", color="C1")


def _draw_against_gaussian(axes: Axes, values: Array, title: str) -> None:
    """On a log scale a Gaussian is a parabola, and impulses stand out as heavy tails."""
    edges = _edges(values)
    shares = np.histogram(values, edges)[0] / len(values)
    fitted = np.diff(ndtr((edges - values.mean()) / (values.std() or 1e-9)))
    least = 0.5 / len(values)
    axes.stairs(np.maximum(shares, least), edges, baseline=least, fill=True, color="C0", alpha=0.6)
    axes.plot((edges[1:] + edges[:-1]) / 2, np.maximum(fitted, least), color="C1", label="Gaussian")
    axes.set(title=title, yscale="log", ylim=(least, 3))


def _edges(values: Array) -> Array:
    """Return the bins' edges, such that each bin holds equally many whole numbers if they are."""
    low, high = float(values.min()), float(values.max())
    if high > low and np.abs(values - np.rint(values)).max() < 1e-3:
        step = np.ceil((high - low) / BINS)
        return np.arange(low - 0.5, high + step, step)
    return np.linspace(low, high if high > low else low + 1, BINS + 1)
