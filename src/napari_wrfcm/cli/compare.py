from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm._files import check_outputs
from napari_wrfcm.cli.common import (
    Classes,
    Csv,
    Mask,
    Overwrite,
    RawShape,
    Series,
    Stack,
    class_count,
    print_table,
    progress_bar,
    tell,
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
    stack: Stack = False,
    series: Series = None,
    overwrite: Overwrite = False,
) -> None:
    """Run several methods on one image, from the same start, and score and time each."""
    from matplotlib.figure import Figure

    from napari_wrfcm.experiments import comparison, reports
    from napari_wrfcm.image import remarks_of
    from napari_wrfcm.io import figures
    from napari_wrfcm.io.formats import Hints
    from napari_wrfcm.io.images import in_memory, read_image
    from napari_wrfcm.io.labels import as_mask, read_labels
    from napari_wrfcm.io.placement import placed
    from napari_wrfcm.io.settings import Settings, usual_color_space
    from napari_wrfcm.io.tables import write_csv
    from napari_wrfcm.io.truths import scorable, with_gaps

    check_outputs([csv, picture], [image, truth, mask], overwrite=overwrite)
    option, _, values = (sweep or "").partition("=")
    if option and truth is None:
        raise ValueError("A sweep needs --truth.")
    names = [name for name in METHODS if not option or option in METHODS[name].options()]
    names = [name.strip() for name in methods.split(",")] if methods else names or ["wrfcm"]
    runs = comparison.entries(names, option, values)
    settings = Settings(n_classes=class_count(classes) or Settings.n_classes, bias_correction=False)
    hints = Hints(raw_shape, series, stack)
    whole = source = read_image(image, hints)
    box = tuple(slice(0, n) for n in whole.grid)
    if only_slice is not None:
        axes = whole.axes.replace("c", "")
        axis = axes.index("z" if "z" in axes else axes[0])
        if len(axes) < 3 or not 0 <= only_slice < whole.grid[axis]:
            raise ValueError(f"An image of shape {whole.data.shape} has no slice {only_slice}.")
        box = (*box[:axis], slice(only_slice, only_slice + 1), *box[axis + 1 :])
        source = whole.part({whole.axes.index(axes[axis]): only_slice})
    inside = placed(as_mask(read_labels(mask, hints)), whole, box) if mask else None
    true = None
    if truth:
        scored = scorable(
            placed(read_labels(truth, hints), whole, box), None, "auto", settings.class_count
        )
        true = with_gaps(scored).reshape(source.grid)
        tell(scored.notes)
    tell(remarks_of(whole, inside))
    data = in_memory(source)
    settings = settings.overridden(color_space=usual_color_space(names, is_rgb=source.is_rgb))
    arguments = settings.arguments(source, inside and inside.data.reshape(source.grid))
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
