from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm.cli.common import (
    Classes,
    Csv,
    Mask,
    Overwrite,
    RawShape,
    check_outputs,
    class_count,
    print_table,
    progress_bar,
)
from napari_wrfcm.segmentation.registry import METHODS


def compare(
    image: Annotated[Path, typer.Argument(help="An image or a volume.")],
    truth: Annotated[Path | None, Option(help="The true classes, needed for scores.")] = None,
    classes: Classes = None,
    mask: Mask = None,
    methods: Annotated[
        str | None, Option(metavar="A,B,...", help="By default all that have the swept option.")
    ] = None,
    sweep: Annotated[
        str | None, Option(metavar="NAME=A,B,...", help="Try several values of one option.")
    ] = None,
    only_slice: Annotated[int | None, Option("--slice", help="Use only this axial slice.")] = None,
    csv: Csv = None,
    picture: Annotated[Path | None, Option(help="Draw the labels in a grid, or the sweep.")] = None,
    raw_shape: RawShape = None,
    overwrite: Overwrite = False,
) -> None:
    """Run several methods on one image, from the same start, and score and time each."""
    from matplotlib.figure import Figure

    from napari_wrfcm.experiments import comparison, reports
    from napari_wrfcm.io import figures
    from napari_wrfcm.io.inputs import ImageFile, read_labels
    from napari_wrfcm.io.settings import Settings
    from napari_wrfcm.io.tables import write_csv

    check_outputs([csv, picture], [image, truth, mask], overwrite=overwrite)
    option, _, values = (sweep or "").partition("=")
    if option and truth is None:
        raise ValueError("A sweep needs --truth.")
    names = [name for name in METHODS if not option or option in METHODS[name].options()]
    names = [name.strip() for name in methods.split(",")] if methods else names or ["wrfcm"]
    runs = comparison.entries(names, option, values)
    file = ImageFile.read(image, raw_shape)
    true, inside = read_labels(truth, raw_shape), read_labels(mask, raw_shape)
    if only_slice is not None:
        file = file.slice(only_slice)
        true, inside = (
            a[only_slice] if a is not None and a.ndim > 2 and only_slice < len(a) else a
            for a in (true, inside)
        )
    settings = Settings(n_classes=class_count(classes) or Settings.n_classes, bias_correction=False)
    data, arguments = file.in_memory(), file.arguments(settings, inside)
    with progress_bar() as progress:
        trials = list(comparison.compare(data, runs, arguments, true, progress))

    rows = reports.trial_rows(trials)
    print_table(rows)
    if approximate := [name for name in names if METHODS[name].reconstructed]:
        typer.echo(f"Reconstructed without their original papers: {', '.join(approximate)}.")
    if csv:
        write_csv(csv, [{"image": image.name} | row for row in rows])
    if picture and option:
        figure = Figure(layout="constrained")
        reports.draw_sweep(figure.add_subplot(), trials, option)
        figures.save_figure(picture, figure)
    elif picture:
        panels = [
            (trial.entry.name, "labels", figures.middle_plane(trial.labels)) for trial in trials
        ]
        shown = figures.middle_plane(data, arguments["channel_axis"])
        figures.save_panels(picture, [(image.name, "image", shown), *panels], columns=5)
