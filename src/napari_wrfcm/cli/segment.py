import dataclasses
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm.cli.common import (
    USER_ERRORS,
    Classes,
    Mask,
    Overwrite,
    RawShape,
    class_count,
    complain,
    progress_bar,
)
from napari_wrfcm.methods.options import parse_value
from napari_wrfcm.segmentation.registry import METHODS


def segment(
    inputs: Annotated[list[Path], typer.Argument(help="Images, volumes, Zarr stores or folders.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results.")],
    classes: Classes = None,
    mask: Mask = None,
    seeds: Annotated[
        Path | None, Option(help="Painted labels that say what each class is.")
    ] = None,
    parameters: Annotated[
        Path | None,
        Option("--parameters", "-p", help="A parameter file or result record. Flags override it."),
    ] = None,
    method: Annotated[str | None, Option(help=f"One of {', '.join(METHODS)}.")] = None,
    options: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="An option of the method: see `methods`."),
    ] = None,
    bias_correction: Annotated[
        bool | None, Option(help="Remove smooth shading. By default on for MRI formats.")
    ] = None,
    color_space: Annotated[
        str | None, Option(metavar="native|lab", help="By default lab for RGB pictures.")
    ] = None,
    slice_axis: Annotated[
        int | None, Option(help="Go slice by slice along z (0), y (1) or x (2), not in 3-D.")
    ] = None,
    channel_axis: Annotated[
        int | None, Option(help="The axis of the channels, where the file does not say.")
    ] = None,
    raw_shape: RawShape = None,
    memberships: Annotated[
        bool, Option("--memberships", help="Write the memberships too.")
    ] = False,
    overview: Annotated[bool, Option("--overview", help="Write a picture of each result.")] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask cluster to segment Zarr stores on.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Skip what is done, and do the rest.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Segment files: write labels, residuals, records and a table of class volumes."""
    from napari_wrfcm.cli.batch import Batch, find_inputs
    from napari_wrfcm.io.settings import Settings

    settings = Settings.load(parameters) if parameters else Settings()
    flags = {
        "method": method,
        "n_classes": class_count(classes),
        "bias_correction": bias_correction,
        "color_space": color_space,
        "slice_axis": slice_axis,
        "channel_axis": channel_axis,
        "options": settings.options | dict(map(_name_and_value, options or ())),
    }
    settings = dataclasses.replace(settings, **{k: v for k, v in flags.items() if v is not None})
    files = find_inputs(inputs, ignored=[mask, seeds])
    batch = Batch(
        files,
        output,
        settings,
        mask,
        seeds,
        raw_shape,
        memberships,
        overview,
        scheduler,
        resume,
        overwrite,
    )
    batch.prepare()
    failed = 0
    try:
        for number, path in enumerate(files, 1):
            title = f"[{number}/{len(files)}] {path.name}"
            try:
                with progress_bar(title) as progress:
                    outcome, warnings = batch.run(path, progress)
                typer.echo(f"{title}: {outcome}")
                for warning in warnings:
                    typer.echo(f"Warning: {path.name}: {warning}", err=True)
            except USER_ERRORS as error:
                complain(error, path)
                failed += 1
    finally:
        batch.write_table()
    if failed:
        raise ValueError(f"{failed} of {len(files)} files failed.")


def _name_and_value(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"--set takes NAME=VALUE, such as phi=6, not {text!r}.")
    return name.strip().replace("-", "_"), parse_value(value)
