"""Each experiment writes a table and a figure of its own name."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_wrfcm._types import Progress, silent
from napari_wrfcm.experiments import cases
from napari_wrfcm.experiments.cases import Case, mixed_noise
from napari_wrfcm.experiments.comparison import Entry, Trial, compare
from napari_wrfcm.experiments.reports import draw_sweep, trial_rows
from napari_wrfcm.io.figures import Panel, save_figure, save_panels
from napari_wrfcm.io.tables import Row, write_csv
from napari_wrfcm.segmentation.api import segment
from napari_wrfcm.segmentation.registry import METHODS

PHIS = (0.25, 0.5, 1, 1.5, 2, 3, 5, 7.5, 10, 15, 20)


def run_all(folder: Path, data: Path | None, seeds: int, progress: Progress) -> Iterator[str]:
    """Run the experiments, and yield a note on each."""
    clean = cases.synthetic(data)
    draws = [[replace(c, image=mixed_noise(c.image, seed)) for seed in range(seeds)] for c in clean]
    accuracy(folder / "synthetic", draws, progress)
    yield f"synthetic: {len(draws)} images, {seeds} draws of the noise each"
    for name, load in (
        ("brainweb", cases.brain_slices),
        ("photos", cases.photographs),
        ("satellite", cases.satellite_maps),
    ):
        if loaded := load(data) if data else []:
            accuracy(folder / name, [[case] for case in loaded], progress)
            yield f"{name}: {len(loaded)} images"
        else:
            yield f"{name}: skipped, since no such files are under --data"
    noisy = [draw[0] for draw in draws]
    for experiment in (residuals, convergence, phi_sweep):
        progress(experiment.__name__, 0)
        experiment(folder / experiment.__name__, noisy)
        yield f"{experiment.__name__}: {len(noisy)} images"


def accuracy(stem: Path, draws: Sequence[Sequence[Case]], progress: Progress) -> None:
    """Score every method, as the mean and the standard deviation over each image's draws."""
    rows: list[Row] = []
    panels: list[Panel] = []
    for draw in draws:
        first = draw[0]
        runs = [
            Entry(name, {"phi": first.phi} if name == "wrfcm-paper" else {}) for name in METHODS
        ]
        trials = [_trials(case, runs, progress) for case in draw]
        panels.append((first.name, "image", first.image))
        panels += [(trial.entry.method, "labels", trial.labels) for trial in trials[0]]
        for repeats in zip(*map(trial_rows, trials), strict=True):
            row = {"image": first.name, "method": repeats[0]["method"]}
            for score in ("SA", "SDS", "MCC") if first.truth is not None else ():
                values = [repeat[f"{score} %"] for repeat in repeats]
                row[f"{score} %"] = round(float(np.mean(values)), 3)
                if len(values) > 1:
                    row[f"{score} sd"] = round(float(np.std(values, ddof=1)), 3)
            rows.append(
                row | {"seconds": round(float(np.mean([r["seconds"] for r in repeats])), 3)}
            )
    write_csv(stem.with_suffix(".csv"), rows)
    save_panels(stem.with_suffix(".png"), panels, columns=(len(METHODS) + 2) // 2)


def residuals(stem: Path, noisy: Sequence[Case]) -> None:
    """Compare each residual with the noise that was added."""
    rows: list[Row] = []
    panels: list[Panel] = []
    for case in noisy:
        noise = case.image.astype(float) - case.truth
        panels.append((f"{case.name}: true noise", "residual", noise))
        for method in ("dsfcm-n", "wrfcm-paper", "wrfcm"):
            residual = segment(case.image, case.n_classes, method=method).residual
            explained = 1 - np.square(residual - noise).sum() / np.square(noise).sum()
            rows.append(
                {
                    "image": case.name,
                    "method": method,
                    "noise explained %": round(100 * explained, 2),
                }
            )
            panels.append((method, "residual", residual))
    write_csv(stem.with_suffix(".csv"), rows)
    save_panels(stem.with_suffix(".png"), panels)


def convergence(stem: Path, noisy: Sequence[Case]) -> None:
    rows: list[Row] = []
    figure = Figure((10, 6), layout="constrained")
    for method, (left, right) in zip(("wrfcm-paper", "wrfcm"), figure.subplots(2, 2), strict=True):
        for case in noisy:
            result = segment(case.image, case.n_classes, method=method)
            steps = np.arange(1, result.n_iter + 1)
            left.plot(steps, result.objective / result.objective[0], label=case.name)
            right.semilogy(steps, result.membership_change)
            rows.append(
                {
                    "image": case.name,
                    "method": method,
                    "iterations": result.n_iter,
                    "converged": result.converged,
                }
            )
        left.set(title=method, xlabel="iteration", ylabel="objective / its first value")
        right.set(title=method, xlabel="iteration", ylabel="change in U")
        left.legend()
    write_csv(stem.with_suffix(".csv"), rows)
    save_figure(stem.with_suffix(".png"), figure)


def phi_sweep(stem: Path, noisy: Sequence[Case]) -> None:
    rows: list[Row] = []
    figure = Figure((3.2 * len(noisy), 3), layout="constrained")
    for place, case in enumerate(noisy, 1):
        trials = _trials(case, [Entry("wrfcm-paper", {"phi": phi}) for phi in PHIS], silent)
        rows += [{"image": case.name} | row for row in trial_rows(trials)]
        draw_sweep(figure.add_subplot(1, len(noisy), place, title=case.name), trials, "phi")
    write_csv(stem.with_suffix(".csv"), rows)
    save_figure(stem.with_suffix(".png"), figure)


def _trials(case: Case, runs: Sequence[Entry], progress: Progress) -> list[Trial]:
    arguments = {"n_classes": case.n_classes, **case.arguments}
    return list(compare(case.image, runs, arguments, case.truth, progress))
